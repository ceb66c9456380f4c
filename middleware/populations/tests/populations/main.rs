//! Tests of stepped agents, thinking time and the message model.

mod channel;
mod oracle;
mod random_order;
mod thinking;
