//! Recovers a rank-3 matrix from a fifth of its cells, with a proof. Run it with
//! `cargo run --release --example complete`.

use mixproj::{Generator, Penalty, Settings};

fn main() -> mixproj::Result<()> {
    let instance = Generator::new(300, 200, 3).fraction(0.2).noise(0.1).generate()?;
    let penalty = Penalty::new().rank(3).nuclear(2.0);

    let solution = mixproj::complete(&instance.observed, &penalty, &Settings::new())?;
    println!("{:?}: objective {:?}, bound {:?}", solution.status, solution.objective, solution.bound);
    println!("cell (0, 0) is {:?}; the truth is {:?}", solution.factors.get(0, 0), instance.truth.get(0, 0));

    let checked = mixproj::verify(&instance.observed, &penalty, &solution)?;
    println!("checked again without the solver: gap {:?}", checked.gap);
    Ok(())
}
