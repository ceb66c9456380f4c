//! Every mark of a drawing as a GeoJSON point, written as it is drawn.
//!
//! A reader takes plain GeoJSON for longitude and latitude (RFC 7946). Any other coordinates are
//! declared in the member `crs` of the 2008 specification, which GDAL and so QGIS obey.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::MarkId;
use crate::raster::{Georeference, Raster};

/// A plane with no known place on Earth, as well-known text.
const LOCAL: &str = r#"LOCAL_CS["Model",LOCAL_DATUM["Unknown",32767],UNIT["unknown",1],AXIS["X",EAST],AXIS["Y",NORTH]]"#;

pub(crate) struct Export {
    out: Box<dyn Write>,
    georeference: Option<Georeference>,
    projection: Option<String>,
    is_begun: bool,
    written: io::Result<()>,
}

fn is_longitude_and_latitude(projection: &str) -> bool {
    [r#"GEOGCS["GCS_WGS_1984""#, r#"GEOGCS["WGS 84""#, r#"GEOGCRS["WGS 84""#]
        .iter()
        .any(|start| projection.starts_with(start))
}

impl Export {
    pub fn new(out: Box<dyn Write>) -> Self {
        Self { out, georeference: None, projection: None, is_begun: false, written: Ok(()) }
    }

    pub fn locate(&mut self, raster: &Raster) {
        (self.georeference, self.projection) = (Some(raster.georeference), raster.projection());
    }

    /// What comes before the first feature, the first time that it is asked for.
    fn opening(&mut self) -> Option<String> {
        (!std::mem::replace(&mut self.is_begun, true)).then(|| {
            let crs = match self.projection.as_deref().unwrap_or(LOCAL) {
                name if is_longitude_and_latitude(name) => String::new(),
                name => format!(
                    r#""crs":{},"#,
                    json!({ "type": "name", "properties": { "name": name } })
                ),
            };
            format!(r#"{{"type":"FeatureCollection",{crs}"features":["#)
        })
    }

    /// `height` is the sum of the y of the space's top and bottom edges.
    pub fn add(
        &mut self,
        id: MarkId,
        position: [f64; 2],
        height: f64,
        value: (&str, Value),
        state: Value,
    ) {
        let mut properties = Map::from_iter([("id".into(), json!(id)), (value.0.into(), value.1)]);
        if let Value::Object(fields) = state {
            for (name, value) in
                fields.into_iter().filter(|it| !it.1.is_array() && !it.1.is_object())
            {
                let name =
                    if properties.contains_key(&name) { format!("state.{name}") } else { name };
                properties.insert(name, value);
            }
        }
        // In a picture y grows downward, and on a map upward.
        let upright = [position[0], height - position[1]];
        let coordinates = self.georeference.map_or(upright, |it| it.coordinates(position));
        let geometry = json!({ "type": "Point", "coordinates": coordinates });
        let feature = json!({ "type": "Feature", "geometry": geometry, "properties": properties });
        let before = self.opening().unwrap_or(",".into());
        if self.written.is_ok() {
            self.written = write!(self.out, "{before}\n{feature}");
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        let before = self.opening().unwrap_or_default();
        self.written?;
        writeln!(self.out, "{before}\n]}}")?;
        self.out.flush()
    }
}
