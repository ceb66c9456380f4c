//! A small town whose residents plan, meet and talk, through a language model.
//!
//! Each hour a resident asks the model where to go. One who finds another there speaks to them, and
//! gets an answer. What a resident last heard enters its next plan.
//!
//! `examples/town/local run --journal town.jsonl` starts a local server and runs the town.

mod chat;

use std::time::Duration;

use chat::Chat;
use rewarp::prelude::*;
use serde::{Deserialize, Serialize};

const PLACES: [&str; 6] = ["bakery", "park", "library", "harbour", "market", "tavern"];
const NAMES: [&str; 8] = ["Ash", "Birch", "Cedar", "Elm", "Fern", "Hazel", "Ivy", "Rowan"];
const TRADES: [&str; 5] = ["baker", "fisher", "teacher", "gardener", "carpenter"];
const MINUTE: f64 = 60.0;

parameters! {
    /// Residents ask a language model where to go, and what to say to those they meet.
    struct Town {
        /// People who live here
        residents: usize = 8, range(1..=10_000), initial;
        /// The language model's name on the server
        model: String = "SmolLM2-135M-Instruct".into();
        /// The longest reply, in tokens
        tokens: u32 = 24, range(1..=4_096);
        /// Seconds to wait for one reply
        timeout: f64 = 120.0, range(0.01..=3_600.0);
    }
}

/// What happens to an LP.
#[derive(Clone, Serialize, Deserialize)]
enum Event {
    /// A resident decides where to spend this hour.
    Plan,
    /// The sender comes to a place.
    Arrive,
    /// A place tells a resident who else is there.
    Meet(LpId),
    /// The sender speaks.
    Hear { words: String, wants_answer: bool },
}

kinds! {
    /// An LP of the town. The places come first.
    enum Part: Event { Place(Place), Resident(Resident) }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Place {
    /// A resident who has nobody to talk to yet, and since when.
    alone: Option<(LpId, Time)>,
    meetings: u64,
}

impl Kind<Part> for Place {
    fn handle(&mut self, _: &Event, cx: &mut Context<Part>) {
        let is_still_here =
            |(_, since): &(LpId, Time)| cx.now().since(*since).as_secs() < 30.0 * MINUTE;
        match self.alone.take().filter(is_still_here) {
            Some((other, _)) => {
                self.meetings += 1;
                cx.send(cx.sender(), Delay::from_secs(MINUTE), Event::Meet(other));
            }
            None => self.alone = Some((cx.sender(), cx.now())),
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Resident {
    place: usize,
    last_heard: String,
}

#[derive(Serialize)]
struct Remark<'a> {
    speaker: String,
    listener: String,
    place: &'a str,
    words: &'a str,
}

fn name_of(resident: LpId) -> String {
    let number = resident.index() - PLACES.len();
    match (NAMES[number % NAMES.len()], number / NAMES.len()) {
        (name, 0) => name.into(),
        (name, round) => format!("{name} {}", round + 1),
    }
}

/// Fails the run if the model cannot be reached.
fn ask(prompt: &str, cx: &mut Context<Part>) -> Option<String> {
    let (name, trade) = (name_of(cx.id()), TRADES[cx.id().index() % TRADES.len()]);
    let persona =
        format!("You are {name}, a {trade} in a small town. Answer in one short sentence.");
    let (sample, town) = (cx.rng().random(), cx.params::<Town>());
    let timeout = Duration::from_secs_f64(town.timeout);
    let reply = chat::ask(
        &Chat { model: &town.model, most_tokens: town.tokens, timeout },
        &persona,
        prompt,
        sample,
    );
    reply.map_err(|error| cx.fail(error)).ok().map(|words| words.trim().to_owned())
}

impl Resident {
    fn plan(&mut self, cx: &mut Context<Part>) -> Option<()> {
        let (hour, places) = ((8 + cx.now().as_secs() as u64 / 3_600) % 24, PLACES.join(", "));
        let heard = &self.last_heard;
        let plan =
            ask(&format!("It is {hour}:00. {heard}Which of these do you go to: {places}?"), cx)?;
        // A small model does not always name a place, and its resident then strolls to any.
        let named = |place: usize| Some((plan.to_lowercase().find(PLACES[place])?, place));
        let first_named = (0..PLACES.len()).filter_map(named).min();
        self.place = first_named.map_or_else(|| cx.rng().random_range(0..PLACES.len()), |it| it.1);
        let walk = Delay::from_secs(cx.rng().random_range(1.0..20.0) * MINUTE);
        cx.send(LpId::from_index(self.place), walk, Event::Arrive);
        cx.send(cx.id(), Delay::from_secs(60.0 * MINUTE), Event::Plan);
        Some(())
    }

    fn speak(&self, to: LpId, wants_answer: bool, cx: &mut Context<Part>) -> Option<()> {
        let (listener, place, heard) = (name_of(to), PLACES[self.place], &self.last_heard);
        let words =
            ask(&format!("You meet {listener} at the {place}. {heard}What do you say?"), cx)?;
        cx.emit("remarks", &Remark { speaker: name_of(cx.id()), listener, place, words: &words });
        cx.send(to, Delay::from_secs(MINUTE), Event::Hear { words, wants_answer });
        Some(())
    }
}

impl Kind<Part> for Resident {
    fn start(&mut self, cx: &mut Context<Part>) {
        cx.send(cx.id(), Delay::ZERO, Event::Plan);
    }

    fn handle(&mut self, event: &Event, cx: &mut Context<Part>) {
        match event {
            Event::Plan => self.plan(cx),
            Event::Meet(other) => self.speak(*other, true, cx),
            Event::Hear { words, wants_answer } => {
                self.last_heard = format!("{} told you: \"{words}\" ", name_of(cx.sender()));
                wants_answer.then(|| self.speak(cx.sender(), false, cx)).flatten()
            }
            Event::Arrive => None,
        };
    }
}

impl Model for Town {
    const NAME: &str = "town";
    type Process = Part;

    fn build(&self, _seed: u64) -> Result<Simulation<Part>, InputError> {
        let part = |index| match index < PLACES.len() {
            true => Part::Place(Place::default()),
            false => Part::Resident(Resident::default()),
        };
        let town = Simulation::new(PLACES.len() + self.residents, part);
        Ok(town.lookahead(Delay::from_secs(MINUTE)).until(Time::from_secs(8.0 * 60.0 * MINUTE)))
    }

    fn results(&self, outcome: &Outcome<Part>) -> impl Serialize {
        let meetings =
            |(_, part): (_, &Part)| if let Part::Place(it) = part { it.meetings } else { 0 };
        serde_json::json!({ "meetings": outcome.states().map(meetings).sum::<u64>() })
    }
}

fn main() -> ExitCode {
    rewarp::main::<Town>()
}
