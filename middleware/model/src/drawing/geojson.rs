//! Every mark of a drawing as a GeoJSON point, written as it is drawn.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::MarkId;
use crate::raster::Georeference;

pub(crate) struct Export {
    out: Box<dyn Write>,
    pub georeference: Option<Georeference>,
    is_first: bool,
    written: io::Result<()>,
}

impl Export {
    pub fn new(mut out: Box<dyn Write>) -> Self {
        let written = out.write_all(br#"{"type":"FeatureCollection","features":["#);
        Self { out, georeference: None, is_first: true, written }
    }

    pub fn add(&mut self, id: MarkId, position: [f64; 2], value: (&str, Value), state: Value) {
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
        let coordinates =
            self.georeference.map_or(position, |georeference| georeference.coordinates(position));
        let geometry = json!({ "type": "Point", "coordinates": coordinates });
        let feature = json!({ "type": "Feature", "geometry": geometry, "properties": properties });
        let comma = if std::mem::take(&mut self.is_first) { "" } else { "," };
        if self.written.is_ok() {
            self.written = write!(self.out, "{comma}\n{feature}");
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.written?;
        self.out.write_all(b"\n]}\n")?;
        self.out.flush()
    }
}
