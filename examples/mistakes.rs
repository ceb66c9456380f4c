//! Four mistakes in a model, and the commands that find them:
//!
//! ```text
//! cargo run --example mistakes -- check --set global_in_handler=true
//! cargo run --example mistakes -- run --set global_in_block=true --cache hard --cache-verify 1
//! cargo run --example mistakes -- run --set overdraw=true
//! cargo run --example mistakes -- run --set endless=true --wall-limit 1s
//! ```

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rewarp::prelude::*;
use serde::{Deserialize, Serialize};

parameters! {
    /// Accounts earn interest and pay a fee.
    struct Bank {
        /// The handler reads a global counter, which no rollback restores
        global_in_handler: bool = false;
        /// A cacheable block reads it, which no key covers
        global_in_block: bool = false;
        /// The fee is more than an account can pay for long
        overdraw: bool = false;
        /// The last account waits for money inside its handler, where none can arrive
        endless: bool = false;
    }
}

static COUNTER: AtomicU64 = AtomicU64::new(0);

#[cacheable]
fn interest(mistaken: bool) -> u64 {
    if mistaken { 5 + COUNTER.fetch_add(1, Relaxed) } else { 5 }
}

#[derive(Clone, Serialize, Deserialize)]
struct Account {
    balance: u64,
}

impl Process for Account {
    type Event = ();

    fn start(&mut self, cx: &mut Context<Self>) {
        cx.send(cx.id(), Delay::from_secs(1.0), ());
    }

    fn handle(&mut self, (): &(), cx: &mut Context<Self>) {
        let &Bank { global_in_handler, global_in_block, overdraw, endless } = cx.params();
        while endless && cx.id().index() == 3 && std::hint::black_box(self.balance) < 1_000 {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        self.balance += interest(global_in_block);
        if global_in_handler {
            self.balance += COUNTER.fetch_add(1, Relaxed);
        }
        let fee = if overdraw { 30 } else { 1 };
        self.balance = self.balance.checked_sub(fee).expect("the account is overdrawn");
        self.start(cx);
    }
}

impl Model for Bank {
    const NAME: &str = "mistakes";
    type Process = Account;

    fn build(&self, _seed: u64) -> Result<Simulation<Account>, InputError> {
        Ok(Simulation::new(4, |_| Account { balance: 100 }).until(Time::from_secs(20.0)))
    }
}

fn main() -> ExitCode {
    rewarp::main::<Bank>()
}
