//! An epidemic on a network that adapts to it, after Gross, D'Lima and Blasius (2006), but with
//! lasting immunity. It is a demonstration, and its numbers are those of no real disease.
//!
//! The network begins as a ring, with each person joined to the nearest on both sides. In its turn
//! a susceptible person either drops an infected contact for a random other person, or may catch
//! the infection from it. An infected person may recover.

use rewarp_populations::random_order::prelude::*;

parameters! {
    /// An infection spreads on a network, in which the healthy rewire their edges to avoid it.
    pub struct Epidemic: non_exhaustive {
        /// People, one at each node
        pub agents: u32 = 2_000, range(1..=10_000_000), initial;
        /// Contacts of each person on each side of the ring, at the start
        pub contacts: u32 = 4, range(0..=100), initial;
        /// One person in this many is infected at the start
        pub spacing: u32 = 100, range(1..=10_000_000), initial;
        /// Chance in a step that one infected contact passes the infection on
        pub infection: f64 = 0.06, range(0.0..=1.0);
        /// Chance in a step that a susceptible person replaces one infected contact
        pub rewiring: f64 = 0.05, range(0.0..=1.0);
        /// Chance in a step that an infected person recovers
        pub recovery: f64 = 0.1, range(0.0..=1.0);
        /// Steps, of one second each
        pub steps: u32 = 100, initial;
    }
}

/// An agent of [`Epidemic`].
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Health {
    /// It can catch the infection.
    Susceptible,
    /// It can pass the infection on.
    Infected,
    /// It is immune.
    Recovered,
}

impl Epidemic {
    /// Meets each infected contact in turn, until one passes the infection on.
    #[inline]
    fn is_infected_in(&self, turn: &mut Turn<Self>) -> bool {
        let infected = turn.neighbours().filter(|it| **it == Health::Infected);
        for contact in infected.map(|it| it.position()).collect::<Vec<_>>() {
            if turn.rng().random_bool(self.rewiring) {
                let other = turn.rng().random_range(0..self.agents);
                if turn.connect(other) {
                    turn.disconnect(contact);
                }
            } else if turn.rng().random_bool(self.infection) {
                return true;
            }
        }
        false
    }
}

impl Rules for Epidemic {
    type Population = Population<Network, Health>;

    #[inline]
    fn populate(&self, seed: u64) -> Result<Self::Population, InputError> {
        let edges_of =
            |node| (1..=self.contacts).map(move |far| (node, (node + far) % self.agents));
        let ring = Network::new(self.agents, (0..self.agents).flat_map(edges_of))?;
        let mut people = Population::new(ring, seed)?;
        for node in 0..self.agents {
            let is_infected = node % self.spacing == 0;
            people.add(node, if is_infected { Health::Infected } else { Health::Susceptible })?;
        }
        Ok(people)
    }

    #[inline]
    fn steps(&self) -> u32 {
        self.steps
    }

    #[inline]
    fn step(&self, step: &mut Step<Self>) {
        step.activate(|health, turn| match health {
            Health::Susceptible if self.is_infected_in(turn) => *health = Health::Infected,
            Health::Infected if turn.rng().random_bool(self.recovery) => {
                *health = Health::Recovered
            }
            _ => {}
        });
    }

    #[inline]
    fn measure(&self, people: &Self::Population) -> impl Serialize {
        let count = |health| people.count(|it| *it == health);
        row([
            ("susceptible", count(Health::Susceptible)),
            ("infected", count(Health::Infected)),
            ("recovered", count(Health::Recovered)),
        ])
    }

    #[inline]
    fn picture(&self, people: &Self::Population, canvas: &mut Canvas) {
        let kinds = Scale::kinds(["susceptible", "infected", "recovered"])
            .colours([0x4f86c6, 0xc2185b, 0x9a9aa2]);
        people.draw_agents(canvas, kinds, |&it| (it as u8).into());
    }
}

agent_model!(Epidemic, "epidemic");
