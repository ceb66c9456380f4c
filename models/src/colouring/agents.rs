//! The agent of each node, and the analysis and display that watch them through properties.

use std::mem::{replace, take};

use rand::RngExt;
use rewarp_agents::{Actions, Agent, AgentIndex, Answer, Queries, Value, VariableId};
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::Colouring;
use super::protocol::{Colour, Message, Node, NodeContext};
use super::search::Search;
use crate::deliberation::{Deliberation, MessageLength, Messages};

/// What a property of [`Colouring`] holds.
#[derive(Clone, Serialize, Deserialize)]
// Digests hash the serialised name of a value that is held in a `Shared`, so it must not change.
#[serde(rename = "Fact")]
pub enum PropertyValue {
    /// A colour, or a count.
    Number(u64),
    /// A node's neighbours, in order.
    Nodes(Vec<Node>),
}

impl Value for PropertyValue {
    type Summary = ();
}

impl PropertyValue {
    fn number(&self) -> u64 {
        if let Self::Number(number) = *self { number } else { 0 }
    }

    pub(super) fn nodes(&self) -> &[Node] {
        if let Self::Nodes(nodes) = self { nodes } else { &[] }
    }
}

/// The number of colours that the nodes may use, or 0 once the search is over.
fn palette(answer: &Answer<PropertyValue>) -> Colour {
    answer.value().map_or(0, PropertyValue::number) as Colour
}

#[inline]
fn total(answer: &Answer<PropertyValue>) -> u64 {
    answer.values().map(PropertyValue::number).sum()
}

/// A message, tagged with the size of the palette that it is about. A delayed message may arrive
/// after the search has moved to a larger palette, and must then be ignored.
#[derive(Clone, Serialize, Deserialize)]
pub struct TaggedMessage {
    palette: Colour,
    message: Message,
}

impl MessageLength for TaggedMessage {
    fn words(&self) -> u64 {
        if let Message::Nogood(nogood) = &self.message { 1 + nogood.len() as u64 } else { 1 }
    }
}

/// The agent of one node. A deliberation costs one unit of work for each word of its messages and,
/// if there are any, one for each colour.
#[derive(Clone, Serialize, Deserialize)]
pub struct Painter {
    palette: VariableId,
    neighbours: VariableId,
    /// Its colour, the number of messages it has sent, and the largest palette it has proved too
    /// small.
    state: [u64; 3],
    properties: [VariableId; 3],
    /// The size of the palette being tried, and the protocol's state for it.
    search: Option<(Colour, Search)>,
    inbox: Vec<(Node, TaggedMessage)>,
    /// A deliberation's result is the node's colour, and the largest palette it has proved too
    /// small.
    mind: Deliberation<[u64; 2], TaggedMessage>,
}

impl Painter {
    pub(super) fn colour(&self) -> u64 {
        self.state[0]
    }

    #[inline]
    pub(super) fn new(
        node: usize,
        palette: VariableId,
        neighbours: VariableId,
        properties: [VariableId; 3],
    ) -> Self {
        let (inbox, mind) = (Vec::new(), Deliberation::new(node));
        Self { palette, neighbours, state: [0; 3], properties, search: None, inbox, mind }
    }
}

impl Agent for Painter {
    type Value = PropertyValue;
    type Message = TaggedMessage;
    /// Its new state and its messages, unless the search is over.
    type Decision = Option<([u64; 3], Messages<TaggedMessage>)>;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        queries.read(self.palette);
        queries.read(self.neighbours);
    }

    fn think(
        &mut self,
        answers: &[Answer<PropertyValue>],
        cx: &mut Context<impl Process>,
    ) -> Self::Decision {
        let colours = Some(palette(&answers[0])).filter(|&colours| colours > 0)?;
        let ([colour, _, refuted], neighbours) = (self.state, answers[1].value()?.nodes());
        let model = cx.params::<Colouring>();
        let (protocol, limits, me) = (model.protocol, model.limits(), cx.id().index() as Node);
        let (messages, finished) = self.mind.pulse(&limits, cx, |work, rng| {
            let words: u64 = self.inbox.iter().map(|(_, message)| message.words()).sum();
            work.charge(words + if words > 0 { colours.into() } else { 0 });
            self.inbox.retain(|(_, message)| message.palette == colours);
            let (colour, is_refuted) = (colour as Colour, refuted == u64::from(colours));
            let outbox = Vec::new();
            let mut turn =
                NodeContext { me, neighbours, colours, colour, rng, outbox, refuted: is_refuted };
            match &mut self.search {
                Some((known, search)) if *known == colours => {
                    let inbox = take(&mut self.inbox).into_iter();
                    search.step(inbox.map(|(from, it)| (from, it.message)).collect(), &mut turn);
                }
                _ => {
                    turn.colour = turn.rng.random_range(0..colours);
                    self.search = Some((colours, Search::begin(protocol, &mut turn)));
                }
            }
            let outcome = [turn.colour.into(), if turn.refuted { colours.into() } else { refuted }];
            let address =
                |(node, message)| (AgentIndex(node), TaggedMessage { palette: colours, message });
            (turn.outbox.into_iter().map(address).collect(), outcome)
        });
        let [colour, refuted] = finished.unwrap_or([colour, refuted]);
        Some(([colour, self.mind.sent, refuted], messages))
    }

    fn act(
        &mut self,
        decision: Self::Decision,
        actions: &mut Actions<PropertyValue, TaggedMessage>,
        _: &mut Context<impl Process>,
    ) {
        let Some((state, outbox)) = decision else { return actions.finish() };
        outbox.into_iter().for_each(|(node, message)| actions.tell(node, message));
        let before = replace(&mut self.state, state);
        for index in (0..state.len()).filter(|&index| state[index] != before[index]) {
            actions.write(self.properties[index], PropertyValue::Number(state[index]));
        }
    }

    fn hear(&mut self, from: AgentIndex, message: &TaggedMessage, _: &mut Context<impl Process>) {
        self.inbox.push((from.0, message.clone()));
    }
}

/// The first proper colouring that the analysis saw or, until there is one, the latest colouring.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Solution {
    pub solved: bool,
    /// The size of the palette.
    pub colours: Colour,
    /// Whether a node has proved that it is too small.
    pub refuted: bool,
    /// The edges whose ends have one colour.
    pub conflicts: usize,
    pub pulses: u32,
    pub agent_messages: u64,
    /// Colours count from 1.
    pub assignment: Vec<u64>,
}

/// The agent that checks every edge in each pulse, adds colours, and ends the search.
#[derive(Clone, Serialize, Deserialize)]
pub struct Analysis {
    pub(super) palette: VariableId,
    pub(super) conflicts: VariableId,
    /// Whether it may add a colour when the search does not succeed.
    pub(super) may_add_colours: bool,
    pub(super) pulse: u32,
    pub(super) pulses_with_palette: u32,
    pub(super) verdict: Solution,
}

impl Agent for Analysis {
    type Value = PropertyValue;
    type Message = TaggedMessage;
    /// The new size of the palette, or 0 to end the search.
    type Decision = Option<Colour>;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        for pattern in ["*:Colour", "*:Neighbours", "*:Sent", "*:Refuted"] {
            queries.matching(pattern);
        }
    }

    fn think(
        &mut self,
        answers: &[Answer<PropertyValue>],
        cx: &mut Context<impl Process>,
    ) -> Option<Colour> {
        let &Colouring { pulses, patience, .. } = cx.params();
        let colours = self.verdict.colours;
        if !self.verdict.solved {
            let assignment: Vec<_> = answers[0].values().map(|it| it.number() + 1).collect();
            let clashes = |(own, neighbours): (&u64, &PropertyValue)| {
                neighbours.nodes().iter().filter(|&&node| assignment[node as usize] == *own).count()
            };
            let conflicts =
                assignment.iter().zip(answers[1].values()).map(clashes).sum::<usize>() / 2;
            self.verdict = Solution {
                solved: conflicts == 0,
                colours,
                refuted: answers[3].values().any(|it| it.number() == u64::from(colours)),
                conflicts,
                pulses: self.pulse,
                agent_messages: total(&answers[2]),
                assignment,
            };
        }
        self.pulse += 1;
        self.pulses_with_palette += 1;
        let Solution { solved, refuted, .. } = self.verdict;
        if !solved && self.may_add_colours && (refuted || self.pulses_with_palette >= patience) {
            (self.verdict.colours, self.verdict.refuted) = (colours.saturating_add(1), false);
            self.pulses_with_palette = 0;
            return Some(self.verdict.colours);
        }
        ((solved || refuted) && self.pulse >= pulses).then_some(0)
    }

    fn act(
        &mut self,
        palette: Option<Colour>,
        actions: &mut Actions<PropertyValue, TaggedMessage>,
        _: &mut Context<impl Process>,
    ) {
        actions.write(self.conflicts, PropertyValue::Number(self.verdict.conflicts as u64));
        palette
            .into_iter()
            .for_each(|it| actions.write(self.palette, PropertyValue::Number(it.into())));
        if palette == Some(0) {
            actions.finish();
        }
    }
}

/// The agent that looks at every node in each pulse, as Farm's visualiser does.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Display {
    colours: Vec<u64>,
}

#[derive(Serialize)]
struct Row {
    colours: Colour,
    conflicts: u64,
    recoloured: usize,
    agent_messages: u64,
}

impl Agent for Display {
    type Value = PropertyValue;
    type Message = TaggedMessage;
    /// Whether the search is over.
    type Decision = bool;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        for pattern in ["Analysis:Palette", "Analysis:Conflicts", "*:Colour", "*:Sent"] {
            queries.matching(pattern);
        }
    }

    fn think(&mut self, answers: &[Answer<PropertyValue>], cx: &mut Context<impl Process>) -> bool {
        let before =
            replace(&mut self.colours, answers[2].values().map(PropertyValue::number).collect());
        let row = Row {
            colours: palette(&answers[0]),
            conflicts: total(&answers[1]),
            recoloured: before.iter().zip(&self.colours).filter(|(old, new)| old != new).count(),
            agent_messages: total(&answers[3]),
        };
        if row.colours > 0 {
            cx.emit("progress", &row);
        }
        row.colours == 0
    }

    fn act(
        &mut self,
        is_over: bool,
        actions: &mut Actions<PropertyValue, TaggedMessage>,
        _: &mut Context<impl Process>,
    ) {
        if is_over {
            actions.finish();
        }
    }
}
