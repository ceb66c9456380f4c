//! Declared parameters: listing them, setting them, and refusing bad values.

use rewarp_kernel::Delay;
use rewarp_model::{InputFile, InputLocation, Parameters, Setting, Size, parameters};

parameters! {
    /// A shop.
    struct Shop {
        /// Open tills
        open_tills: u32 = 2, range(1..=10), initial;
        service: Delay = Delay::from_ticks(1_500_000);
        stock: Size = Size(0);
        plan: Option<InputFile> = None;
    }
}

fn refusal(name: &str, text: &str) -> String {
    let mut shop = Shop::default();
    let error = shop.set(&Setting::new(name, text)).unwrap_err();
    assert_eq!(shop.settings(), Shop::default().settings());
    error.to_string()
}

#[test]
fn a_declaration_can_be_listed() {
    let mut shop = Shop::default();
    let listed = shop.parameters();
    let tills = &listed[0];
    assert_eq!((tills.help(), tills.range()), ("Open tills", Some("1 to 10")));
    assert!(tills.is_initial() && !listed[1].is_initial());
    assert_eq!(listed[1].setting(), Setting::new("service", "1.5ms"));
}

#[test]
fn refusals_name_the_parameter_or_the_nearest_one() {
    assert_eq!(refusal("open_tills", "11"), "open_tills: 11 is out of range (1 to 10)");
    assert_eq!(refusal("open_tills", "1e12"), "open_tills: `1e12` is too large");
    assert!(refusal("sevrice", "1").contains("did you mean `service`?"));
    assert!(!refusal("\u{1b}[31m", "1").contains('\u{1b}'));
}

#[test]
fn values_from_code_are_held_to_the_ranges() {
    assert!(Shop::default().check_ranges().is_ok());
    assert!(Shop { open_tills: 0, ..Shop::default() }.check_ranges().is_err());
}

#[test]
fn settings_carry_a_file_that_was_named_relative_to_the_configuration() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("plan.txt"), "\r\n till \r\n").unwrap();
    let mut plan = Setting::new("PLAN", "plan.txt");
    plan.place = Some(InputLocation::line(folder.path().join("shop.toml"), 1));
    let mut shop = Shop { stock: Size(1 << 20), ..Shop::default() };
    shop.set(&plan).unwrap();
    drop(folder);

    let mut copy = Shop::default();
    shop.settings().iter().for_each(|setting| copy.set(setting).unwrap());
    assert_eq!(copy.stock, Size(1 << 20));
    assert_eq!(copy.plan.unwrap().lines().collect::<Vec<_>>(), [(2, "till")]);
}
