//! Reads `--balance`: a mode and, for MECA's methods, settings after commas.

use rewarp_kernel::{Balance, CutStep, SideLoad};
use rewarp_model::{InputError, Setting, input};

pub fn read(text: &str) -> Result<Balance, InputError> {
    let mut items = text.split(',');
    let name = items.next().unwrap_or_default();
    let mode = input::choose("balance mode", name, ["off", "auto", "bisect", "proactive"])?;
    if let Some(&plain) = [Balance::Off, Balance::Auto].get(mode) {
        let refusal = || InputError::new("only bisect and proactive take settings");
        return items.next().map_or(Ok(plain), |_| Err(refusal()));
    }
    let (mut moves, mut measure) = (None, None);
    for item in items {
        let Setting { name, text, .. } = Setting::parse(item)?;
        let is_repeated = match input::choose("setting", &name, ["load", "fraction", "distance"])? {
            0 => {
                let load = input::choose("load", &text, ["average", "maximum"])?;
                measure.replace([SideLoad::Average, SideLoad::Maximum][load]).is_some()
            }
            kind => moves.replace(cut_step(kind == 1, input::number(&text)?)?).is_some(),
        };
        if is_repeated {
            return Err(InputError::new("give load once, and one of fraction and distance"));
        }
    }
    Ok(Balance::Bisect {
        // Going all the way overshoots on noisy timings.
        moves: moves.unwrap_or(CutStep::Fraction(0.5)),
        measure: measure.unwrap_or(SideLoad::Average),
        proactive: mode == 3,
    })
}

fn cut_step(is_fraction: bool, size: f64) -> Result<CutStep, InputError> {
    match (is_fraction, size) {
        (_, ..=0.0) => Err(InputError::new("a cut must move by more than zero")),
        (false, _) => Ok(CutStep::Fixed(size)),
        (true, 1.0) => Ok(CutStep::Normal),
        (true, ..1.0) => Ok(CutStep::Fraction(size)),
        (true, _) => Err(InputError::new("a fraction is at most 1")),
    }
}

#[test]
fn every_variant_of_bisection_can_be_named() {
    let bisect = |moves, measure, proactive| Ok(Balance::Bisect { moves, measure, proactive });
    assert_eq!((read("off"), read("Auto")), (Ok(Balance::Off), Ok(Balance::Auto)));
    assert_eq!(read("bisect"), bisect(CutStep::Fraction(0.5), SideLoad::Average, false));
    assert_eq!(read("proactive,fraction=1"), bisect(CutStep::Normal, SideLoad::Average, true));
    let fixed = bisect(CutStep::Fixed(2.0), SideLoad::Maximum, false);
    assert_eq!(read("bisect, load=maximum, distance=2"), fixed);
    for bad in [
        "auto,fraction=1",
        "bisect,fraction=2",
        "bisect,distance=0",
        "bisect,fraction=1,distance=1",
    ] {
        assert!(read(bad).is_err(), "{bad}");
    }
}
