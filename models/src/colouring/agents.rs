//! The agent of each node, and the analysis and display that watch them through properties.

use std::mem::{replace, take};

use rand::RngExt;
use rewarp_agents::{Actions, Agent, AgentId, Answer, Queries, Value, VariableId};
use rewarp_kernel::{Context, Process};
use serde::{Deserialize, Serialize};

use super::Colouring;
use super::protocol::{Colour, Message, Node, Search, Turn};
use crate::mind::{Letters, Mind, Wordy};

/// What a property of [`Colouring`] holds.
#[derive(Clone, Serialize, Deserialize)]
pub enum Fact {
    /// A colour, or a count.
    Number(u64),
    /// A node's neighbours, in order.
    Nodes(Vec<Node>),
}

impl Value for Fact {
    type Summary = ();
}

impl Fact {
    fn number(&self) -> u64 {
        if let Self::Number(number) = *self { number } else { 0 }
    }

    pub(super) fn nodes(&self) -> &[Node] {
        if let Self::Nodes(nodes) = self { nodes } else { &[] }
    }
}

/// The number of colours that the nodes may use, or 0 once the search is over.
fn palette(answer: &Answer<Fact>) -> Colour {
    answer.value().map_or(0, Fact::number) as Colour
}

fn total(answer: &Answer<Fact>) -> u64 {
    answer.values().map(Fact::number).sum()
}

/// A message, with the number of colours in the search that it belongs to. One that is slow may
/// arrive after the next search has begun.
#[derive(Clone, Serialize, Deserialize)]
pub struct Letter {
    palette: Colour,
    message: Message,
}

impl Wordy for Letter {
    fn words(&self) -> u64 {
        if let Message::Nogood(nogood) = &self.message { 1 + nogood.len() as u64 } else { 1 }
    }
}

/// The agent of one node. A thought costs a unit for each word that it reads, and then one for each
/// colour.
#[derive(Clone, Serialize, Deserialize)]
pub struct Painter {
    palette: VariableId,
    neighbours: VariableId,
    /// Its colour, the messages that it has sent, and the most colours that it has refuted.
    state: [u64; 3],
    properties: [VariableId; 3],
    /// With the palette that it is for.
    search: Option<(Colour, Search)>,
    inbox: Vec<(Node, Letter)>,
    /// A thought ends in its colour, and the most colours that it has refuted.
    mind: Mind<[u64; 2], Letter>,
}

impl Painter {
    pub(super) fn colour(&self) -> u64 {
        self.state[0]
    }

    pub(super) fn new(
        node: usize,
        palette: VariableId,
        neighbours: VariableId,
        properties: [VariableId; 3],
    ) -> Self {
        let (inbox, mind) = (Vec::new(), Mind::new(node));
        Self { palette, neighbours, state: [0; 3], properties, search: None, inbox, mind }
    }
}

impl Agent for Painter {
    type Value = Fact;
    type Message = Letter;
    /// Its new state and its messages, unless the search is over.
    type Decision = Option<([u64; 3], Letters<Letter>)>;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        queries.read(self.palette);
        queries.read(self.neighbours);
    }

    fn think(
        &mut self,
        answers: &[Answer<Fact>],
        cx: &mut Context<impl Process>,
    ) -> Self::Decision {
        let colours = Some(palette(&answers[0])).filter(|&colours| colours > 0)?;
        let ([colour, _, refuted], neighbours) = (self.state, answers[1].value()?.nodes());
        let model = cx.params::<Colouring>();
        let (protocol, pace, me) = (model.protocol, model.pace(), cx.id().index() as Node);
        let (letters, finished) = self.mind.pulse(&pace, cx, |work, rng| {
            let words: u64 = self.inbox.iter().map(|(_, letter)| letter.words()).sum();
            work.charge(words + if words > 0 { colours.into() } else { 0 });
            self.inbox.retain(|(_, letter)| letter.palette == colours);
            let (colour, is_refuted) = (colour as Colour, refuted == u64::from(colours));
            let outbox = Vec::new();
            let mut turn =
                Turn { me, neighbours, colours, colour, rng, outbox, refuted: is_refuted };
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
            let address = |(node, message)| (AgentId(node), Letter { palette: colours, message });
            (turn.outbox.into_iter().map(address).collect(), outcome)
        });
        let [colour, refuted] = finished.unwrap_or([colour, refuted]);
        Some(([colour, self.mind.sent, refuted], letters))
    }

    fn act(
        &mut self,
        decision: Self::Decision,
        actions: &mut Actions<Fact, Letter>,
        _: &mut Context<impl Process>,
    ) {
        let Some((state, outbox)) = decision else { return actions.finish() };
        outbox.into_iter().for_each(|(node, letter)| actions.tell(node, letter));
        let before = replace(&mut self.state, state);
        for index in (0..state.len()).filter(|&index| state[index] != before[index]) {
            actions.write(self.properties[index], Fact::Number(state[index]));
        }
    }

    fn hear(&mut self, from: AgentId, letter: &Letter, _: &mut Context<impl Process>) {
        self.inbox.push((from.0, letter.clone()));
    }
}

/// The first proper colouring that the analysis saw, or else the latest of any sort.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Verdict {
    pub solved: bool,
    /// The palette.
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
    pub(super) verdict: Verdict,
}

impl Agent for Analysis {
    type Value = Fact;
    type Message = Letter;
    /// A new palette.
    type Decision = Option<Colour>;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        for pattern in ["*:Colour", "*:Neighbours", "*:Sent", "*:Refuted"] {
            queries.matching(pattern);
        }
    }

    fn think(
        &mut self,
        answers: &[Answer<Fact>],
        cx: &mut Context<impl Process>,
    ) -> Option<Colour> {
        let &Colouring { pulses, patience, .. } = cx.params();
        let colours = self.verdict.colours;
        if !self.verdict.solved {
            let assignment: Vec<_> = answers[0].values().map(|it| it.number() + 1).collect();
            let clashes = |(own, neighbours): (&u64, &Fact)| {
                neighbours.nodes().iter().filter(|&&node| assignment[node as usize] == *own).count()
            };
            let conflicts =
                assignment.iter().zip(answers[1].values()).map(clashes).sum::<usize>() / 2;
            self.verdict = Verdict {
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
        let Verdict { solved, refuted, .. } = self.verdict;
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
        actions: &mut Actions<Fact, Letter>,
        _: &mut Context<impl Process>,
    ) {
        actions.write(self.conflicts, Fact::Number(self.verdict.conflicts as u64));
        palette.into_iter().for_each(|it| actions.write(self.palette, Fact::Number(it.into())));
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
    type Value = Fact;
    type Message = Letter;
    /// Whether the search is over.
    type Decision = bool;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        for pattern in ["Analysis:Palette", "Analysis:Conflicts", "*:Colour", "*:Sent"] {
            queries.matching(pattern);
        }
    }

    fn think(&mut self, answers: &[Answer<Fact>], cx: &mut Context<impl Process>) -> bool {
        let before = replace(&mut self.colours, answers[2].values().map(Fact::number).collect());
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
        actions: &mut Actions<Fact, Letter>,
        _: &mut Context<impl Process>,
    ) {
        if is_over {
            actions.finish();
        }
    }
}
