//! A world as checkpoints and digests see it: its space, its cells, and its agents cell by cell.

use serde::de::Error;
use serde::ser::SerializeSeq;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::World;
use crate::random_order::space::Space;
use crate::{AgentId, Data};

#[derive(Serialize, Deserialize)]
struct Stored<S, Cells, Agents> {
    space: S,
    cells: Cells,
    agents: Agents,
}

/// A sequence of this length, whose items the function gives.
struct Sequence<F>(usize, F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Sequence<F> {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        let mut sequence = writer.serialize_seq(Some(self.0))?;
        (self.1)().try_for_each(|item| sequence.serialize_element(&item))?;
        sequence.end()
    }
}

impl<S: Space, A: Data, C: Data> Serialize for World<S, A, C> {
    fn serialize<W: Serializer>(&self, writer: W) -> Result<W::Ok, W::Error> {
        let cells = || self.strips.iter().flat_map(|strip| &strip.cells);
        let agents = || self.agents().map(|it| (it.id(), it.position(), it.state));
        let cells = Sequence(self.space.shape().cell_count(), cells);
        Stored { space: &self.space, cells, agents: Sequence(self.agent_count(), agents) }
            .serialize(writer)
    }
}

impl<'de, S: Space, A: Data, C: Data> Deserialize<'de> for World<S, A, C> {
    fn deserialize<R: Deserializer<'de>>(reader: R) -> Result<Self, R::Error> {
        let Stored { space, cells, agents } =
            Stored::<S, Vec<C>, Vec<(AgentId, S::Position, A)>>::deserialize(reader)?;
        let mut world = Self::new(space, |_| cells).map_err(Error::custom)?;
        for (id, position, agent) in agents.into_iter().rev() {
            world.add(id, position, agent).map_err(Error::custom)?;
        }
        Ok(world)
    }
}
