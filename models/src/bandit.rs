//! The learning domain of Horling, Mailler and Lesser's Farm: two populations of agents, each agent
//! with an n-armed bandit of its own. They choose arms by the epsilon-greedy and the softmax rule
//! (Sutton and Barto, Reinforcement Learning, chapter 2).
//!
//! Agents only write their properties, and the analysis gets the means by reductions. So nearly
//! every property is accessed from a single group of agents.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rewarp_agents::{
    Actions, Agent, Answer, Queries, Strategy, Traffic, VariableId, World, WorldLp, roles,
};
use rewarp_cache::Shared;
use rewarp_kernel::{Context, LpId, Outcome, Process, Simulation};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use serde::{Deserialize, Serialize};

use crate::farm::{self, MAX_AGENTS, MAX_GROUPS, MAX_PULSES};
use crate::normal::normal;

const POPULATIONS: [&str; 2] = ["Greedy", "Softmax"];
const MEASURES: [&str; 2] = ["Reward", "Optimal"];

parameters! {
    /// Epsilon-greedy and softmax agents learn which arm of a bandit pays best.
    pub struct Bandit: non_exhaustive {
        /// Learners, half of each population
        pub agents: u32 = 500, range(0..=MAX_AGENTS), initial;
        /// Groups of learners (Farm's machines); the analysis and the display have one more each
        pub hosts: u32 = 12, range(1..=MAX_GROUPS), initial;
        /// How properties are owned and pushed: C, LW, FR, FW, LWP, FRP, FWP, S, FRAP, FWAP, SAP or auto
        pub strategy: Strategy = Strategy::Auto, initial;
        /// Pulses, of one second each
        pub pulses: u32 = 1_000, range(0..=MAX_PULSES), initial;
        /// Arms of a bandit
        pub arms: u32 = 10, range(1..=1_000), initial;
        /// Chance that a greedy learner tries a random arm
        pub epsilon: f64 = 0.1, range(0.0..=1.0);
        /// Temperature of a softmax learner
        pub temperature: f64 = 0.2, range(1e-6..=1e6);
    }
}

roles! {
    /// An agent of [`Bandit`].
    pub enum Participant as "Participant": f64, () {
        /// Pulls an arm in each pulse.
        Learner(Learner),
        /// Averages each population.
        Analysis(Analysis),
        /// Writes the learning curves.
        Display(Display),
    }
}

/// An agent that estimates each arm by the mean of its rewards.
#[derive(Clone, Serialize, Deserialize)]
pub struct Learner {
    is_greedy: bool,
    /// The true mean reward of each arm.
    means: Shared<Vec<f64>>,
    estimates: Vec<f64>,
    pulls: Vec<u32>,
    measures: [VariableId; 2],
}

fn best(values: &[f64]) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

impl Agent for Learner {
    type Value = f64;
    type Message = ();
    type Decision = usize;

    fn think(&mut self, _: &[Answer<f64>], cx: &mut Context<impl Process>) -> usize {
        let &Bandit { epsilon, temperature, .. } = cx.params();
        let (rng, favourite) = (cx.rng(), best(&self.estimates));
        if self.is_greedy {
            let explores = rng.random_bool(epsilon);
            return if explores { rng.random_range(0..self.estimates.len()) } else { favourite };
        }
        let weight = |estimate| libm::exp((estimate - self.estimates[favourite]) / temperature);
        let weights: Vec<_> = self.estimates.iter().map(weight).collect();
        let mut left = rng.random::<f64>() * weights.iter().sum::<f64>();
        let is_drawn = |weight: &f64| {
            left -= weight;
            left < 0.0
        };
        weights.iter().position(is_drawn).unwrap_or(favourite)
    }

    fn act(&mut self, arm: usize, actions: &mut Actions<f64, ()>, cx: &mut Context<impl Process>) {
        let reward = normal(self.means[arm], 1.0, cx.rng());
        self.pulls[arm] = self.pulls[arm].saturating_add(1);
        self.estimates[arm] += (reward - self.estimates[arm]) / f64::from(self.pulls[arm]);
        actions.write(self.measures[0], reward);
        actions.write(self.measures[1], f64::from(arm == best(&self.means)));
    }
}

/// The agent that publishes the mean of each measure in each population.
#[derive(Clone, Serialize, Deserialize)]
pub struct Analysis {
    means: Vec<(String, VariableId)>,
}

impl Agent for Analysis {
    type Value = f64;
    type Message = ();
    type Decision = Vec<Option<f64>>;

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        self.means.iter().for_each(|(pattern, _)| queries.reduce(pattern));
    }

    fn think(&mut self, answers: &[Answer<f64>], _: &mut Context<impl Process>) -> Self::Decision {
        answers.iter().map(|answer| answer.summary()?.mean()).collect()
    }

    fn act(
        &mut self,
        means: Self::Decision,
        actions: &mut Actions<f64, ()>,
        _: &mut Context<impl Process>,
    ) {
        for (&(_, id), mean) in self.means.iter().zip(means) {
            actions.write(id, mean.unwrap_or(0.0));
        }
    }
}

/// The agent that turns the analysis's means into the table `learning`.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Display {
    greedy_reward: f64,
    greedy_optimal: f64,
    softmax_reward: f64,
    softmax_optimal: f64,
}

impl Agent for Display {
    type Value = f64;
    type Message = ();
    type Decision = ();

    fn sense(&self, queries: &mut Queries, _: &mut Context<impl Process>) {
        queries.matching("Analysis:*");
    }

    fn think(&mut self, answers: &[Answer<f64>], cx: &mut Context<impl Process>) {
        let [greedy_reward, greedy_optimal, softmax_reward, softmax_optimal] =
            std::array::from_fn(|index| answers[0].variables()[index].value);
        *self = Self { greedy_reward, greedy_optimal, softmax_reward, softmax_optimal };
        cx.emit("learning", self);
    }
}

impl Bandit {
    #[inline]
    fn world(&self, seed: u64) -> World<Participant> {
        let (mut world, rng) = (World::new(), &mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let (arms, groups) = (self.arms as usize, self.hosts as usize);
        for index in 0..self.agents as usize {
            let name = format!("{}{index}", POPULATIONS[index % 2]);
            let learner = Learner {
                is_greedy: index % 2 == 0,
                means: Vec::from_iter((0..arms).map(|_| normal(0.0, 1.0, rng))).into(),
                estimates: vec![0.0; arms],
                pulls: vec![0; arms],
                measures: MEASURES.map(|it| world.add_property(format!("{name}:{it}"), 0.0)),
            };
            world.add_agent(index / 2 % groups, learner);
        }
        let pairs = POPULATIONS.into_iter().flat_map(|name| MEASURES.map(|it| (name, it)));
        let mean = |(population, measure)| {
            let id = world.add_property(format!("Analysis:{population}{measure}"), 0.0);
            (format!("{population}*:{measure}"), id)
        };
        let analysis = Analysis { means: pairs.map(mean).collect() };
        world.add_agent(groups, analysis);
        world.add_agent(groups + 1, Display::default());
        world
    }
}

impl Model for Bandit {
    const NAME: &'static str = "bandit";
    type Process = WorldLp<Participant>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<Self::Process>, InputError> {
        farm::simulation(self, (seed, self.pulses, self.strategy), || self.world(seed))
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &Self::Process)], canvas: &mut Canvas) {
        let kinds = ["greedy, wrong", "greedy, right", "softmax, wrong", "softmax, right"];
        canvas.scale(Scale::kinds(kinds).colours([0xb5d4e8, 0x0072b2, 0xf3cdb0, 0xd55e00]));
        let (place, half) = (canvas.rows(self.agents as usize), self.agents.div_ceil(2) as usize);
        for (id, lp) in states {
            if let Some(Participant::Learner(learner)) = lp.agent() {
                let (population, is_right) =
                    (id.index() % 2, best(&learner.estimates) == best(&learner.means));
                let at = place(population * half + id.index() / 2);
                canvas.mark(*id, at, 2 * population as u8 + u8::from(is_right), learner);
            }
        }
        canvas.caption("The learners, by whether the arm that they think best is the best.");
    }

    #[inline]
    fn results(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        farm::agents(outcome).find_map(|agent| match agent {
            Participant::Display(means) => Some(*means),
            _ => None,
        })
    }

    #[inline]
    fn traffic(&self, outcome: &Outcome<Self::Process>) -> impl Serialize {
        Traffic::of(outcome)
    }
}
