//! Reports of results that are made by hand, so that what they must show is known.

use nalgebra::DMatrix;

use super::{charts, write_map_report, write_solution_report};
use crate::io::{DistanceFile, read_distances};
use crate::{Embedding, Generator, Penalty, Progress, Settings, Solution, Stage};

fn solution(objective: Option<f64>, bound: Option<f64>, earlier: &[f64]) -> Solution {
    let observed = Generator::new(4, 4, 1).fraction(1.0).generate().unwrap().observed;
    let progress = |&value: &f64| Progress {
        remaining: None,
        maximized: false,
        stage: Stage::Relax,
        seconds: 0.0,
        estimate: Some(value),
        objective: None,
        bound: None,
        nodes: 0,
    };
    let solved = crate::complete(&observed, &Penalty::new().rank(1), &Settings::new()).unwrap();
    Solution { objective, bound, history: earlier.iter().map(progress).collect(), ..solved }
}

fn file(edges: &str) -> DistanceFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("from,to,distance\n{edges}")).unwrap();
    read_distances(&file, &Default::default(), false).unwrap()
}

fn map_page(file: &DistanceFile, coordinates: DMatrix<f64>, loose_points: Vec<usize>) -> crate::Result<String> {
    let embedding = Embedding {
        coordinates,
        solution: solution(Some(1.0), Some(0.5), &[]),
        largest_error: 1.0,
        fits: false,
        impossible_up_to: 0,
        not_euclidean: false,
        misfit_price: 1.0,
        pieces: 1,
        loose_points,
    };
    let page = tempfile::NamedTempFile::new().unwrap();
    write_map_report(&page, "<i>title", "<i>verdict", &[("<i>name", "<i>fact".into())], file, &embedding)?;
    Ok(std::fs::read_to_string(page.path()).unwrap())
}

#[test]
fn progress_keeps_values_near_an_objective_of_either_sign_or_none() {
    let iterates = |objective, bound, earlier: &[f64]| {
        let chart = charts::progress(&solution(objective, bound, earlier))?;
        Some(chart.series[2].1.iter().map(|point| point.1).collect::<Vec<f64>>())
    };
    assert_eq!(iterates(Some(10.0), Some(9.0), &[1e6, 19.0, 0.0]), Some(vec![19.0, 0.0]));
    assert_eq!(iterates(Some(-10.0), Some(-11.0), &[1e6, -1e6, -5.0, -12.0]), Some(vec![-5.0, -12.0]));
    assert_eq!(iterates(Some(10.0), Some(30.0), &[1e6, 45.0]), Some(vec![45.0]));
    assert_eq!(iterates(None, Some(-3.0), &[1e6, -2.0]), Some(vec![-2.0]));
    assert_eq!(iterates(None, None, &[]), None);

    let page = tempfile::NamedTempFile::new().unwrap();
    write_solution_report(&page, "<i>", "<i>", &[("<i>", "<i>".into())], &solution(None, Some(-3.0), &[])).unwrap();
    let page = std::fs::read_to_string(page.path()).unwrap();
    assert!(page.contains("Objective and bound") && page.contains("Spectrum") && !page.contains("<i>"));
}

#[test]
fn a_map_has_one_scale_and_marks_what_is_special() {
    let mut file = file("<i>,b,40\n<i>,c,30\nb,c,50\nb,d,30\nc,d,40\n<i>,d,90\n");
    file.distances.anchor(1, &[40.0, 0.0]).unwrap();
    let corners = DMatrix::from_row_slice(4, 2, &[0.0, 0.0, 40.0, 0.0, 0.0, 30.0, 40.0, 30.0]);
    let page = map_page(&file, corners, vec![2]).unwrap();
    // The width of 40 takes 480 pixels, so 30 takes 360 and the bar of 10 takes 120. Up is up.
    for part in [
        "cx=\"44.0\" cy=\"404.0\" r=\"3\"",
        "cx=\"524.0\" cy=\"44.0\" r=\"3\"",
        "h120.0v-4",
        ">10</text>",
        "stroke-width=\"1.4\" d=\"M44.0 404.0L524.0 44.0\"",
        "<rect x=\"519.5\" y=\"399.5\"",
        "cx=\"44.0\" cy=\"44.0\" r=\"6\"",
        ">&lt;i&gt;</text>",
    ] {
        assert!(page.contains(part), "{part} is missing");
    }
    assert!(!page.contains("<i>"));
}

#[test]
fn maps_of_any_dimension_and_size_are_drawn() {
    let small = file("a,b,1\nb,c,2\n");
    for (dimension, views) in [(0, 1), (1, 1), (2, 1), (3, 3), (50, 4)] {
        for unit in [0.0, 1e-200, 1e20] {
            let coordinates = DMatrix::from_fn(3, dimension, |point, axis| unit * (point * point + axis) as f64);
            let page = map_page(&small, coordinates, vec![7]).unwrap();
            assert_eq!(page.matches("class=\"map\"").count(), views);
            assert!(!page.contains("NaN") && !page.contains("inf"));
        }
    }
    assert!(map_page(&small, DMatrix::zeros(2, 2), Vec::new()).is_err());
    assert!(map_page(&small, DMatrix::from_element(3, 2, f64::NAN), Vec::new()).is_err());

    let large = file(&(1..100_000).map(|point| format!("{},{point},1\n", point - 1)).collect::<String>());
    let coordinates = DMatrix::from_fn(100_000, 4, |point, axis| ((point * (axis + 1)) as f64).sin());
    assert!(map_page(&large, coordinates, (0..100_000).collect()).unwrap().len() < 2_000_000);
}
