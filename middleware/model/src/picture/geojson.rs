//! Every mark of a drawing as a GeoJSON point, written as it is drawn.

use std::io::{self, Write};

use rewarp_kernel::LpId;
use serde_json::{Map, Value, json};

use super::{Canvas, MarkId};
use crate::{Model, raster::Frame};

/// Writes all that `model` marks in a picture of `states`, as a GeoJSON feature collection.
///
/// A feature's properties are its `id`, its `kind` or `value`, and the plain fields of its state.
/// Positions are the model's own, unless it [locates](Canvas::locate) them on a raster.
pub fn write_geojson<'a, M: Model>(
    model: &M,
    states: impl Iterator<Item = (LpId, &'a M::Process)>,
    out: Box<dyn Write>,
) -> io::Result<()> {
    let mut canvas = Canvas::new(0, None);
    canvas.export = Some(Export::new(out));
    model.draw(&states.collect::<Vec<_>>(), &mut canvas);
    canvas.export.map_or(Ok(()), Export::finish)
}

pub(super) struct Export {
    out: Box<dyn Write>,
    pub frame: Option<Frame>,
    is_first: bool,
    written: io::Result<()>,
}

impl Export {
    fn new(mut out: Box<dyn Write>) -> Self {
        let written = out.write_all(br#"{"type":"FeatureCollection","features":["#);
        Self { out, frame: None, is_first: true, written }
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
        let coordinates = self.frame.map_or(position, |frame| frame.coordinates(position));
        let geometry = json!({ "type": "Point", "coordinates": coordinates });
        let feature = json!({ "type": "Feature", "geometry": geometry, "properties": properties });
        let comma = if std::mem::take(&mut self.is_first) { "" } else { "," };
        if self.written.is_ok() {
            self.written = write!(self.out, "{comma}\n{feature}");
        }
    }

    fn finish(mut self) -> io::Result<()> {
        self.written?;
        self.out.write_all(b"\n]}\n")?;
        self.out.flush()
    }
}
