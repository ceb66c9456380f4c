#[derive(Clone, Copy, Debug, serde::Serialize)]
struct Included(u64, u8, #[serde(skip)] u8);
