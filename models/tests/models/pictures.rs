//! What the built-in models draw.

use rewarp_model::picture::{Layout, Picture};
use rewarp_model::{InputFile, MarkId, Model, Raster};
use rewarp_models::{Colouring, Crowd, Phold, Sugarscape, Tileworld};

fn picture<M: Model>(model: &M, seconds: f64, most: usize, inspected: Option<MarkId>) -> Picture {
    Picture::of(model, crate::plain(model, seconds).run().unwrap().states(), most, inspected)
}

#[test]
fn a_crowd_is_thinned_to_the_same_agents_whatever_the_tiles_and_the_time() {
    let shown = |tile, seconds| {
        let crowd = Crowd { agents: 2_000, moving: true, tile, ..Crowd::default() };
        let picture = picture(&crowd, seconds, 100, None);
        assert!(picture.caption.contains("of 2000 agents"), "{}", picture.caption);
        let mut ids: Vec<_> = picture.marks.iter().map(|mark| mark.id).collect();
        ids.sort();
        ids
    };
    assert!((60..=100).contains(&shown(2, 0.0).len()));
    assert_eq!(shown(2, 0.0), shown(5, 3.0));
}

#[test]
fn a_large_grid_is_binned_and_a_picture_survives_json() {
    let model = Sugarscape { agents: 16_000, ..Sugarscape::default() };
    let picture = picture(&model, 0.0, 500, Some(MarkId::Agent(15_999)));
    let cells = picture.cells.as_ref().unwrap();
    assert_eq!((cells.size, cells.shades.len()), ([158, 158], 158 * 158));
    assert!(cells.shades.contains('A') && cells.shades.contains('Z'));
    assert!(picture.caption.contains("2 by 2"));
    assert!(picture.state.as_ref().unwrap()["sugar"].as_u64() >= Some(5));
    let json = serde_json::to_string(&picture).unwrap();
    assert_eq!(serde_json::from_str::<Picture>(&json).unwrap(), picture);
}

#[test]
fn the_models_show_their_own_figures() {
    let phold = picture(&Phold { lps: 1, ..Phold::default() }, 9.0, 9, "LP 0".parse().ok());
    assert_eq!(phold.state.unwrap()["handled"], phold.legend.range.unwrap()[1] as u64);

    let tileworld = picture(&Tileworld::default(), 0.0, 1_000, None);
    let count = |kind| tileworld.marks.iter().filter(|mark| mark.shade == kind).count();
    assert_eq!([0, 1, 2, 3].map(count), [32, 64, 64, 0]);

    let graph = picture(&Colouring { agents: 20, ..Colouring::default() }, 1e4, 1_000, None);
    assert_eq!((graph.layout, graph.marks.len(), graph.edges.len()), (Layout::Graph, 20, 40));
    let colour = |node: u32| graph.marks[node as usize].shade;
    assert!(graph.edges.iter().all(|&[a, b]| colour(a) != colour(b)));
}

#[test]
fn foragers_keep_to_a_landscapes_cells_with_data() {
    let rows = "0 10 20 -9999 -9999 30\n".repeat(4);
    let text = format!("ncols 6\nnrows 4\nxllcorner 0\nyllcorner 0\ncellsize 1\n{rows}");
    let landscape = Raster::parse(&InputFile::new("hills.asc", &text)).ok();
    let model = Sugarscape { agents: 10, landscape, ..Sugarscape::default() };
    assert_eq!(picture(&model, 0.0, 99, None).cells.unwrap().shades, "AGT..Z".repeat(4));
    for seconds in [0.0, 60.0, 200.0] {
        let marks = picture(&model, seconds, 99, None).marks;
        assert!(
            marks.len() == 10 && marks.iter().all(|mark| !(3.0..5.0).contains(&mark.position[0]))
        );
    }
    let error = Sugarscape { agents: 17, ..model }.build(1).err().unwrap();
    assert!(error.to_string().contains("16 cells with data"), "{error}");
}
