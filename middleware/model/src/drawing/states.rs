//! The states of a picture's marks as JSON, within a budget of bytes, for a recording.

use std::collections::BTreeMap;

use super::MarkId;

/// A longer state is cut, and becomes text.
const MAX_STATE_BYTES: usize = 64 << 10;

/// The states of the first marks that fit the budget.
#[derive(Clone, Debug, Default, PartialEq)]
#[doc(hidden)]
pub struct States {
    texts: BTreeMap<MarkId, String>,
    /// The bytes that are left.
    room: usize,
}

impl States {
    pub(crate) fn within(bytes: usize) -> Self {
        Self { texts: BTreeMap::new(), room: bytes }
    }

    /// Calls `state` only if there is room.
    pub(super) fn add(&mut self, id: MarkId, state: &dyn Fn() -> serde_json::Value) {
        if self.room > 0 {
            let mut text = state().to_string();
            if text.len() > MAX_STATE_BYTES {
                let start = &text[..text.floor_char_boundary(MAX_STATE_BYTES)];
                text = serde_json::Value::from(format!("{start}…")).to_string();
            }
            self.room = self.room.saturating_sub(text.len());
            self.texts.insert(id, text);
        }
    }

    pub(super) fn retain(&mut self, stays: &dyn Fn(MarkId) -> bool) {
        let dropped = self.texts.extract_if(.., |id, _| !stays(*id));
        self.room += dropped.map(|(_, text)| text.len()).sum::<usize>();
    }

    /// A JSON object with a field for each mark, or `None` if it would be empty.
    pub fn json(&self) -> Option<String> {
        let fields: Vec<_> =
            self.texts.iter().map(|(id, text)| format!("\"{id}\":{text}")).collect();
        (!fields.is_empty()).then(|| format!("{{{}}}", fields.join(",")))
    }
}

#[test]
fn states_stay_within_their_budget_and_dropped_ones_make_room() {
    let (mut states, five_bytes) = (States::within(10), &|| "abc".into());
    (0..3).for_each(|number| states.add(MarkId::Agent(number), five_bytes));
    states.retain(&|id| id != MarkId::Agent(0));
    states.add(MarkId::Agent(3), five_bytes);
    assert_eq!(states.json().unwrap(), r#"{"agent 1":"abc","agent 3":"abc"}"#);
}
