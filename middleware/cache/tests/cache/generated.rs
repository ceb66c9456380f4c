//! Writes a program of random types and bodies, and runs it to see that off, hard and soft agree.
//!
//! The types nest structs, enums, collections, shared and interior-mutable fields and iterators,
//! under serde's attributes, with and without `CacheKey`. `REWARP_TEST_SEED` picks another program.

use std::fmt::Write;
use std::path::Path;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

const TYPES: usize = 48;

/// A type, and what the program may do with it.
#[derive(Clone)]
struct Type {
    name: String,
    /// Whether it can be a result or be written.
    is_storable: bool,
    is_sync: bool,
    has_default: bool,
    /// Whether its calls must hit: it is plain, or `CacheKey` covers all that is not.
    must_hit: bool,
}

struct Generator {
    random: TestRng,
    declared: Vec<Type>,
    program: String,
}

impl Generator {
    fn below(&mut self, bound: usize) -> usize {
        self.random.next_u32() as usize % bound
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    fn leaf(&mut self) -> Type {
        let name = self.pick(&[
            "bool",
            "u8",
            "u8",
            "u32",
            "u32",
            "u64",
            "f64",
            "String",
            "Range<u8>",
            "RangeInclusive<u32>",
        ]);
        Type {
            name: name.into(),
            is_storable: true,
            is_sync: true,
            has_default: !name.contains("Inclusive"),
            must_hit: true,
        }
    }

    fn field_type(&mut self, depth: usize) -> Type {
        let choice = if depth == 0 { self.below(14) } else { self.below(30) };
        match choice {
            0..10 => return self.leaf(),
            10..14 if self.declared.is_empty() => return self.leaf(),
            10..14 => return self.pick(&self.declared.clone()),
            14 => {
                let (name, is_sync) = self.pick(&[("Cell<u32>", false), ("AtomicU32", true)]);
                return Type {
                    name: name.into(),
                    is_storable: false,
                    is_sync,
                    has_default: true,
                    must_hit: false,
                };
            }
            _ => {}
        }
        let inner = self.field_type(depth - 1);
        let named = |form: &str| form.replace('_', &inner.name);
        match choice {
            15 => Type { name: named("Arc<Mutex<_>>"), must_hit: false, ..inner },
            16 => Type {
                name: named(self.pick(&["Mutex<_>", "RwLock<_>"])),
                is_storable: false,
                must_hit: false,
                ..inner
            },
            17 => Type {
                name: named("Rc<RefCell<_>>"),
                is_storable: false,
                is_sync: false,
                must_hit: false,
                ..inner
            },
            18 => Type { name: named("Arc<_>"), must_hit: false, ..inner },
            19..22 => Type { name: named(self.pick(&["Box<_>", "(u8, _)"])), ..inner },
            _ => {
                let form =
                    self.pick(&["Option<_>", "Vec<_>", "VecDeque<_>", "BTreeMap<String, _>"]);
                Type { name: named(form), has_default: true, ..inner }
            }
        }
    }

    /// A serde attribute that the field can take, or none.
    fn field_attribute(&mut self, field: &Type) -> &'static str {
        match self.below(16) {
            0 | 1 if field.has_default => "skip",
            2 if field.has_default => "skip_serializing_if = \"is_small\", default",
            3 => "serialize_with = \"as_nothing\"",
            4..8 if field.name.starts_with("Option") => "skip_serializing_if = \"Option::is_none\"",
            4..12 if field.name.starts_with("BTreeMap") => "flatten",
            _ => "",
        }
    }

    /// Declares a struct or an enum, and implements `Subject` for it.
    fn declare(&mut self, name: &str) -> Type {
        let (is_enum, has_key) = (self.below(2) == 0, self.below(3) == 0);
        let container = match (is_enum, self.below(8)) {
            (true, 0 | 1) => "untagged",
            (true, 2) => "tag = \"kind\"",
            (true, 3) => "tag = \"kind\", content = \"content\"",
            (false, 0) => "transparent",
            (_, 4) => "rename = \"Same\"",
            _ => "",
        };
        let mut it = Type {
            name: name.into(),
            is_storable: true,
            is_sync: true,
            has_default: false,
            must_hit: has_key || container.is_empty(),
        };
        let (mut variants, mut makes, mut arms) =
            (Vec::new(), String::new(), [const { String::new() }; 3]);
        let mut types: Vec<Type> = Vec::new();
        for variant in 0..if is_enum { 2 } else { 1 } {
            // Variants with the same fields are the ones that serde can confuse.
            if types.is_empty() || self.below(2) == 0 {
                let count = if container == "transparent" { 1 } else { 1 + self.below(3) };
                types = (0..count).map(|_| self.field_type(2)).collect();
            }
            let mut fields = String::new();
            for (at, field) in types.iter().enumerate() {
                let attribute =
                    if container == "transparent" { "" } else { self.field_attribute(field) };
                it.is_storable &= field.is_storable && field.is_sync;
                it.is_sync &= field.is_sync;
                it.must_hit &= field.must_hit && (has_key || attribute.is_empty());
                write!(fields, "#[serde({attribute})] f{at}: {}, ", field.name).unwrap();
            }
            let path = if is_enum { format!("Self::V{variant}") } else { "Self".into() };
            let each = |form: &str| {
                (0..types.len()).map(|at| form.replace('_', &format!("f{at}"))).collect::<String>()
            };
            variants.push(if is_enum { format!("V{variant} {{ {fields} }},") } else { fields });
            write!(makes, "{variant} => {path} {{ {} }},", each("_: Subject::make(bits), "))
                .unwrap();
            let bodies = [
                format!("mix([{variant}, {}])", each("_.see(), ")),
                each("_.step(); "),
                each("_.poke(); "),
            ];
            for (arms, body) in arms.iter_mut().zip(bodies) {
                write!(arms, "{path} {{ {} }} => {{ {body} }}", each("_, ")).unwrap();
            }
        }
        let storable = if it.is_storable { "Clone, Deserialize," } else { "" };
        let (key, keyword) =
            (if has_key { "CacheKey" } else { "" }, if is_enum { "enum" } else { "struct" });
        let ([see, step, poke], variants, which) =
            (arms, variants.concat(), if is_enum { "bits.next()" } else { "0" });
        writeln!(
            self.program,
            "#[derive(Serialize, {storable} {key})] #[serde({container})] {keyword} {name} {{ {variants} }}
            impl Subject for {name} {{
                fn make(bits: &mut Bits) -> Self {{ match {which} {{ {makes} _ => unreachable!() }} }}
                fn see(&self) -> u64 {{ match self {{ {see} }} }}
                fn step(&mut self) {{ match self {{ {step} }} }}
                fn poke(&self) {{ match self {{ {poke} }} }}
            }}"
        )
        .unwrap();
        it
    }

    /// Writes some bodies over the type, and returns the expression that checks them.
    fn bodies(&mut self, it: &Type) -> String {
        const READING: [(&str, &str); 5] = [
            ("fn read(it: &T) -> u64 { it.see() }", "read(&it)"),
            ("fn read(it: T) -> u64 { it.poke(); it.see() }", "read(T::make(&mut Bits(seed)))"),
            ("fn read(it: &T) -> u64 { it.poke(); 0 }", "read(&it)"),
            (
                "fn read<S: Subject + Serialize>(it: Option<&S>) -> u64 { it.map_or(0, S::see) }",
                "read(Some(&it))",
            ),
            (
                "fn read(it: &[T]) -> u64 { cache_block!(reads(it), { it[0].see() }) }",
                "read(std::slice::from_ref(&it))",
            ),
        ];
        const STORING: [(&str, &str); 2] = [
            (
                "fn store(it: &mut T) -> u64 { it.step(); it.see() }",
                "store(&mut it) ^ store(&mut it)",
            ),
            (
                "fn store(seed: u64) -> T { let mut it = T::make(&mut Bits(seed)); it.step(); it }",
                "{ it = store(seed); it.poke(); it.step(); 0 }",
            ),
        ];
        let mut chosen = vec![self.pick(&READING)];
        if it.is_storable {
            chosen.push(self.pick(&STORING));
        }
        let items: String = chosen
            .iter()
            .map(|(item, _)| {
                format!(
                    "{} {item}\n",
                    if item.contains("cache_block!") { "" } else { "#[cacheable]" }
                )
            })
            .collect();
        let calls: String = chosen.iter().map(|(_, call)| format!("{call}, it.see(), ")).collect();
        let Type { name, must_hit, .. } = it;
        writeln!(
            self.program,
            "fn use_{name}(seed: u64) -> Vec<u64> {{
                type T = {name};
                {items}
                let mut it = T::make(&mut Bits(seed));
                vec![{calls}]
            }}"
        )
        .unwrap();
        format!("check(\"{name}\", {must_hit}, use_{name}),\n")
    }
}

#[test]
fn every_mode_agrees_on_generated_types_and_bodies() {
    let seed: u8 = std::env::var("REWARP_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut generator = Generator {
        random: TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]),
        declared: Vec::new(),
        program: include_str!("../generated/prelude.rs").to_owned(),
    };
    let mut checks = String::new();
    for number in 0..TYPES {
        let declared = generator.declare(&format!("t{number}"));
        checks += &generator.bodies(&declared);
        generator.declared.push(declared);
    }
    let main = format!(
        "fn main() {{
            let hitting = [{checks}].into_iter().filter(|&all_hit| all_hit).count();
            assert!((8..{TYPES} - 8).contains(&hitting), \"{{hitting}} types hit, so one side is hardly tested\");
        }}"
    );
    let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated_types.rs");
    std::fs::write(&file, generator.program + &main).unwrap();
    trybuild::TestCases::new().pass(file);
}
