//! The stock market of Phillip's MECA: traders who influence each other deal with one market maker,
//! whose prices follow the last round's demand.
//!
//! The prices are globals, of which every tile has a copy. Money is in whole cents, so the sums of
//! a round are exact in any order.

use rand::{RngExt, SeedableRng};
use rewarp_kernel::{Delay, LpId, Outcome, Simulation};
use rewarp_model::{Canvas, InputError, Model, Scale, parameters};
use rewarp_populations::{
    AgentRng, Analysis, Census, Network, Population, PopulationLp, Rules, Turn, unused,
};
use serde::{Deserialize, Serialize};

const MAX_STOCKS: usize = 32;
const FIRST_CASH: i64 = 1_000_000;
const FIRST_PRICE: i64 = 5_000;
const MAX_PRICE: i64 = 1_000_000;
/// The shares of each stock that the market maker starts with, for each trader.
const ISSUE: i64 = 100;
/// The most shares in one deal.
const LOT: i64 = 20;
/// The change in a price's logarithm for a net demand of one share per trader.
const IMPACT: f64 = 0.1;

parameters! {
    /// Traders buy and sell stocks, swayed by their acquaintances.
    pub struct Market: non_exhaustive {
        /// Traders, each with 10,000 dollars
        pub agents: u32 = 20_000, range(0..=1_000_000), initial;
        /// Stocks
        pub stocks: usize = 30, range(1..=MAX_STOCKS), initial;
        /// Rounds, of one second each
        pub rounds: u32 = 25, initial;
        /// Chance that a trader copies an acquaintance's last deal instead of judging for itself
        pub influence: f64 = 0.4, range(0.0..=1.0);
        /// Chance that a trader has a distant acquaintance, besides the four nearest
        pub shortcuts: f64 = 0.1, range(0.0..=1.0), initial;
        /// Traders in a tile; it changes only the speed
        pub tile: u32 = 1_024, range(1..=1_000_000), initial;
    }
}

/// An order to buy or sell a stock.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Deal {
    stock: u8,
    buys: bool,
}

/// An agent of [`Market`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trader {
    cash: i64,
    shares: [u32; MAX_STOCKS],
    /// What it thinks that any share is worth.
    fair_price: i64,
    last_deal: Option<Deal>,
}

/// The market maker, whose books every trader can read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Exchange {
    prices: Vec<i64>,
    shares: Vec<i64>,
    cash: i64,
}

#[derive(Serialize)]
struct Quote {
    stock: usize,
    cents: i64,
    net_demand: i64,
}

/// Over all stocks, in cents.
#[derive(Serialize)]
struct Index {
    mean_price: f64,
    lowest_price: Option<i64>,
    highest_price: Option<i64>,
    market_cash: i64,
}

impl Index {
    fn of(Exchange { prices, cash, .. }: &Exchange) -> Self {
        Self {
            mean_price: prices.iter().sum::<i64>() as f64 / prices.len() as f64,
            lowest_price: prices.iter().copied().min(),
            highest_price: prices.iter().copied().max(),
            market_cash: *cash,
        }
    }
}

impl Rules for Market {
    type Space = Network;
    type Agent = Trader;
    type Look = Option<Deal>;
    type Globals = Exchange;
    /// For each stock, the shares bought less those sold.
    type Summary = Vec<i64>;
    unused!(Cell, Message);

    fn look(&self, trader: &Trader) -> Option<Deal> {
        trader.last_deal
    }

    #[inline]
    fn act(&self, trader: &mut Trader, turn: &mut Turn<Self>) {
        let (exchange, mut tips) = (turn.globals(), turn.neighbours().filter_map(|it| it.look));
        let count = turn.neighbours().filter(|it| it.look.is_some()).count();
        let rng = turn.rng();
        let is_swayed = count > 0 && rng.random_bool(self.influence);
        let tip = is_swayed.then(|| tips.nth(rng.random_range(0..count))).flatten();
        let deal = tip.unwrap_or_else(|| {
            let stock = rng.random_range(0..self.stocks);
            Deal { stock: stock as u8, buys: exchange.prices[stock] < trader.fair_price }
        });

        let (stock, lot) = (usize::from(deal.stock), rng.random_range(1..=LOT));
        // Rationing keeps the market maker from selling more than it has.
        let (price, ration) =
            (exchange.prices[stock], exchange.shares[stock] / i64::from(self.agents));
        let bought = match deal.buys {
            true => lot.min(ration).min(trader.cash / price),
            false => -lot.min(trader.shares[stock].into()),
        };
        trader.cash -= bought * price;
        trader.shares[stock] = trader.shares[stock].strict_add_signed(bought as i32);
        trader.last_deal = (bought != 0).then_some(deal);
        let demand = turn.summary();
        demand.resize(self.stocks, 0);
        demand[stock] += bought;
    }

    #[inline]
    fn analyse(&self, demand: &Vec<i64>, analysis: &mut Analysis<Self>) {
        for (stock, &net_demand) in demand.iter().enumerate() {
            let exchange = analysis.globals();
            let cents = exchange.prices[stock];
            exchange.cash += net_demand * cents;
            exchange.shares[stock] -= net_demand;
            let factor = libm::exp(IMPACT * net_demand as f64 / f64::from(self.agents));
            exchange.prices[stock] = ((cents as f64 * factor).round() as i64).clamp(1, MAX_PRICE);
            analysis.emit("prices", &Quote { stock, cents, net_demand });
        }
    }

    fn stored_name() -> String {
        "Market".into()
    }
}

/// Money is in cents. The market maker starts with none, and may owe some.
#[derive(Serialize)]
struct Results {
    prices: Vec<i64>,
    traders_cash: i64,
    market_cash: i64,
    traders_shares: Vec<i64>,
    market_shares: Vec<i64>,
}

impl Model for Market {
    const NAME: &'static str = "market";
    type Process = PopulationLp<Self>;

    #[inline]
    fn build(&self, seed: u64) -> Result<Simulation<PopulationLp<Self>>, InputError> {
        let (count, rng) = (self.agents, &mut AgentRng::seed_from_u64(seed));
        let edges = (0..count).flat_map(|node| {
            let distant = rng.random_bool(self.shortcuts).then(|| rng.random_range(0..count));
            [node + 1, node + 2].into_iter().chain(distant).map(move |other| (node, other % count))
        });
        let mut population = Population::new(Network::new(count, edges)?.tile(self.tile))?;
        for node in 0..count {
            let fair_price = rng.random_range(FIRST_PRICE / 2..=2 * FIRST_PRICE);
            let shares = [0; MAX_STOCKS];
            population
                .add(node, Trader { cash: FIRST_CASH, shares, fair_price, last_deal: None })?;
        }
        population.globals(Exchange {
            prices: vec![FIRST_PRICE; self.stocks],
            shares: vec![ISSUE * i64::from(count); self.stocks],
            cash: 0,
        });
        Ok(population
            .simulation(self, self.rounds)
            .sample(Delay::from_secs(1.0), |sample| {
                let index = Index::of(Census::from_states(sample.states()).globals());
                sample.emit("index", &index);
            })
            .sample_only_for_rows())
    }

    #[inline]
    fn draw(&self, states: &[(LpId, &PopulationLp<Self>)], canvas: &mut Canvas) {
        let kinds = Scale::kinds(["made no deal", "sold", "bought"])
            .colours([0xd5d9e0, 0xd55e00, 0x0072b2]);
        let kind =
            |trader: &Trader| trader.last_deal.map_or(0.0, |deal| 1.0 + f64::from(deal.buys));
        Census::from(states).draw_agents(canvas, kinds, kind);
        canvas.caption("The traders in the last round, each beside its nearest acquaintances.");
    }

    #[inline]
    fn results(&self, outcome: &Outcome<PopulationLp<Self>>) -> impl Serialize {
        let census = Census::of(outcome);
        let (traders, Exchange { prices, shares, cash }) =
            (census.agents(), census.globals().clone());
        let held =
            |stock| traders.iter().map(|(.., it)| i64::from(it.shares[stock as usize])).sum();
        Results {
            prices,
            traders_cash: traders.iter().map(|(.., trader)| trader.cash).sum(),
            market_cash: cash,
            traders_shares: (0..self.stocks as u32).map(held).collect(),
            market_shares: shares,
        }
    }
}
