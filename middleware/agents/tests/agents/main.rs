//! Tests of the order of an instant, on a world of shelves that each get one prize a step.

mod instants;
mod shop;
