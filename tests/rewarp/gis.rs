//! Rasters from a GIS, and GeoJSON for one.

use serde_json::Value;

use crate::program::{Program, result, rewarp};
use crate::reports::RASTER;

const ON_RASTER: &str =
    "run sugarscape --set agents=5 --until 3 --geojson --overwrite --out o --set landscape=";
const ON_GRID: &str = "run phold --set lps=13 --until 1 --geojson --overwrite --out o";

fn exported(rewarp: &Program, command: &str) -> Value {
    rewarp.json(command);
    rewarp.read("o/agents.geojson").parse().unwrap()
}

#[test]
fn an_export_is_upright_and_says_what_its_coordinates_are() {
    let rewarp = rewarp();
    let system = |map: &Value| map["crs"]["properties"]["name"].as_str().map(str::to_owned);
    let map = exported(&rewarp, ON_GRID);
    let place = |lp: usize| map["features"][lp]["geometry"]["coordinates"].to_string();
    assert_eq!([0, 12].map(place), ["[0.0,1.0]", "[0.0,0.0]"], "the first row is on top");
    assert!(system(&map).unwrap().starts_with("LOCAL_CS["));

    rewarp.write("r.asc", RASTER);
    let on_raster = || system(&exported(&rewarp, &format!("{ON_RASTER}r.asc")));
    assert_eq!(on_raster(), system(&map));
    for (projection, expected) in [
        ("PROJCS[\"UTM\"]\r\n", Some("PROJCS[\"UTM\"]".to_owned())),
        ("GEOGCS[\"GCS_WGS_1984\",DATUM[]]", None),
        ("Projection UTM\nZone 10\n", system(&map)),
    ] {
        rewarp.write("r.prj", projection);
        assert_eq!(on_raster(), expected);
    }
}

#[track_caller]
fn gdal(rewarp: &Program, line: &str) -> String {
    let ended = rewarp.shell(line);
    assert_eq!(ended.status, Some(0), "{line}: {}", ended.stderr);
    ended.stdout
}

#[test]
#[ignore = "needs GDAL; ./test runs it"]
fn every_raster_that_gdal_writes_is_the_same_land() {
    let rewarp = rewarp();
    rewarp.write("r.asc", RASTER);
    let land = |file: &str| {
        let raster = rewarp::Raster::parse(&rewarp::InputFile::open(rewarp.path(file)).unwrap());
        let raster = raster.unwrap();
        (raster.size(), raster.values().collect::<Vec<_>>(), raster.coordinates([2.0, 1.0]))
    };
    for (warp, options) in [
        ("-ot Int16 -dstnodata -32768", ""),
        ("-ot Float32 -dstnodata nan", ""),
        ("-ot Float32 -dstnodata -inf", ""),
        ("-ot Float32 -dstnodata -9999.9", "-co DECIMAL_PRECISION=3"),
        ("-ot Float32 -dstnodata -3.4028234663852886e38", "-co SIGNIFICANT_DIGITS=4"),
        ("-ot Float64 -dstnodata -1.7976931348623157e308", "-co SIGNIFICANT_DIGITS=6"),
    ] {
        gdal(&rewarp, &format!("gdalwarp -overwrite -srcnodata -9999 {warp} r.asc w.tif"));
        gdal(&rewarp, &format!("gdal_translate -of AAIGrid {options} w.tif w.asc"));
        assert_eq!(land("w.asc"), land("r.asc"), "{}", rewarp.read("w.asc"));
    }
    let run = |file: &str| rewarp.json(&format!("{ON_RASTER}{file}"));
    assert_eq!(result(&run("w.asc"))[1], result(&run("r.asc"))[1]);
    rewarp.fails(2, &format!("{ON_RASTER}w.tif"), &["TIFF", "gdal_translate"]);
}

#[test]
#[ignore = "needs GDAL; ./test runs it"]
fn gdal_finds_an_exports_place_on_earth_or_that_it_has_none() {
    let rewarp = rewarp();
    exported(&rewarp, ON_GRID);
    let info = gdal(&rewarp, "ogrinfo -al -so o/agents.geojson");
    assert!(info.contains("ENGCRS[") && !info.contains("WGS"), "{info}");

    // The raster lies where the middle of this zone, 123 degrees west, meets the equator.
    rewarp.write("r.asc", RASTER.replace("500", "500000"));
    gdal(&rewarp, "gdal_translate -of AAIGrid -a_srs EPSG:32610 r.asc utm.asc");
    exported(&rewarp, &format!("{ON_RASTER}utm.asc"));
    let line = "ogr2ogr -t_srs EPSG:4326 -f GeoJSON /vsistdout/ o/agents.geojson";
    let map: Value = gdal(&rewarp, line).parse().unwrap();
    let degrees =
        |axis: usize| map["features"][0]["geometry"]["coordinates"][axis].as_f64().unwrap();
    assert!((degrees(0) + 123.0).abs() < 0.001 && degrees(1).abs() < 0.001, "{map}");
}
