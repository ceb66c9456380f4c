//! Conway's Game of Life on a grid's cells. The R-pentomino settles in generation 1,103, with 116.

use rewarp::populations::{Census, Grid, Place, Population, Rules, unused};

const R_PENTOMINO: [[i32; 2]; 5] = [[1, 0], [2, 0], [0, 1], [1, 1], [1, 2]];
const GENERATIONS: u32 = 1_103;
/// Its gliders go a quarter of a cell in a generation, and must not reach an edge.
const MIDDLE: i32 = 280;

#[derive(Clone, serde::Serialize)]
struct Life;

impl Rules for Life {
    type Space = Grid;
    type Cell = bool;
    unused!(Agent, Look, Message, Globals, Summary);

    fn update_cell(&self, place: &Place<Self>) -> bool {
        let alive = place.cells_around().filter(|&&alive| alive).count();
        alive == 3 || alive == 2 && *place.cell()
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Only tiles in which something changes cost anything, so small ones suit a sparse pattern.
    let side = 2 * MIDDLE as u32;
    let mut population = Population::<Life>::new(Grid::new(side, side).tile(8))?;
    population.cells(|[x, y]| R_PENTOMINO.contains(&[x - MIDDLE, y - MIDDLE]));
    let outcome = population.simulation(&Life, GENERATIONS).run()?;
    let alive = Census::of(&outcome).cells().filter(|&(_, &alive)| alive).count();
    println!("{alive} cells in generation {GENERATIONS}");
    Ok(())
}
