//! A module whose file has another name.

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub struct Moved(pub u64, pub u8, #[serde(skip)] pub u8);
