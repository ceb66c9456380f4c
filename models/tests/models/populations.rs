//! The known results and invariants of Sugarscape, the market and the tumour.

use rewarp_cache::{Cache, Mode};
use rewarp_kernel::{Balance, CutStep, Delay, Engine, SideLoad};
use rewarp_model::Model;
use rewarp_models::{Crowd, Market, Sugarscape, Tumour};
use serde_json::Value;

use crate::plain;

fn results<M: Model>(model: &M, steps: f64) -> Value {
    crate::results(model, &plain(model, steps).run().unwrap())
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn sugarscapes_agents_gather_on_both_peaks() {
    let model = Sugarscape { replacement: false, ..Sugarscape::default() };
    let [before, after] = [0.0, 100.0].map(|steps| results(&model, steps));
    for peak in ["on_first_peak", "on_second_peak"] {
        let share = |results: &Value| number(&results[peak]) / number(&results["agents"]);
        assert!(share(&before) < 0.2 && share(&after) > 0.35, "{before} {after}");
    }
    assert!((150.0..350.0).contains(&number(&after["agents"])), "{after}");
}

#[test]
fn sugarscapes_wealth_becomes_skewed() {
    let [before, after] = [0.0, 200.0].map(|steps| results(&Sugarscape::default(), steps));
    let skew = |it: &Value| number(&it["mean_wealth"]) / number(&it["median_wealth"]);
    assert!(number(&before["gini"]) < 0.26 && skew(&before) < 1.1, "{before}");
    assert!(number(&after["gini"]) > 0.4 && skew(&after) > 1.25, "{after}");
    assert_eq!(after["agents"], 400);
}

#[test]
fn the_market_conserves_cash_and_shares() {
    let model = Market { agents: 500, tile: 64, ..Market::default() };
    let books = results(&model, 25.0);
    assert_eq!(number(&books["traders_cash"]) + number(&books["market_cash"]), 500.0 * 1e6);
    for stock in 0..30 {
        let [held, left] = ["traders_shares", "market_shares"].map(|it| number(&books[it][stock]));
        assert!(held > 0.0 && left >= 0.0 && held + left == 50_000.0, "{held} {left}");
        assert!(number(&books["prices"][stock]) > 5_000.0);
    }
    assert_ne!(results(&Market { influence: 0.0, ..model }, 25.0)["prices"], books["prices"]);
}

#[test]
fn a_tumour_has_dividing_resting_and_dead_cells_and_its_pathway_is_cached() {
    let (model, cache) =
        (Tumour { side: 64, precision: 50, ..Tumour::default() }, Cache::new(Mode::Hard));
    let cached = plain(&model, 120.0).cache(cache.clone()).run().unwrap();
    assert_eq!(cached.digest(), plain(&model, 120.0).run().unwrap().digest());
    assert!(cache.stats().hits() > 10 * cache.stats().misses());
    for state in ["dividing", "resting", "dead"] {
        assert!(crate::figure(&model, &cached, state) > 25, "{}", results(&model, 120.0));
    }
}

#[test]
fn tiles_change_no_models_results() {
    fn assert_alike<M: Model>(tiled: impl Fn(u32) -> M) {
        assert_eq!(results(&tiled(5), 15.0), results(&tiled(1_000), 15.0), "{}", M::NAME);
    }
    assert_alike(|tile| Sugarscape { tile, ..Sugarscape::default() });
    assert_alike(|tile| Market { agents: 100, tile, ..Market::default() });
    assert_alike(|tile| Crowd { agents: 400, moving: true, sight: 3.0, tile, ..Crowd::default() });
    assert_alike(|tile| Tumour { side: 30, precision: 50, tile, ..Tumour::default() });
}

#[test]
fn balancing_moves_a_crowds_tiles_and_leaves_its_digest() {
    let model = Crowd { agents: 1_000, moving: true, sight: 8.0, ..Crowd::default() };
    let digest = plain(&model, 10.0).run().unwrap().digest();
    let bisect =
        Balance::Bisect { moves: CutStep::Normal, measure: SideLoad::Maximum, proactive: true };
    for balance in [Balance::Off, bisect, Balance::Auto] {
        let run = |schedule| {
            let simulation =
                plain(&model, 10.0).engine(Engine::Optimistic).threads(4).balance(balance);
            let outcome = simulation
                .measure_load_every(Delay::from_secs(1.0))
                .run_scheduled(schedule)
                .unwrap();
            assert_eq!(outcome.digest(), digest, "{balance:?}, schedule {schedule}");
            outcome.migrations()
        };
        assert_eq!((0..3).map(run).sum::<u64>() > 0, balance != Balance::Off, "{balance:?}");
    }
}
