//! Reading and writing files.
//!
//! [`read`] takes Matrix Market, delimited text in long or wide layout, `.xlsx` and `.npy`, and finds
//! out which from the content.

mod atomic;
mod dataset;
mod ids;
mod matrix_market;
mod model;
mod npy;
mod options;
mod report;
mod source;
mod table;
mod text;
mod xlsx;

pub use atomic::write_atomically;
pub use dataset::{Dataset, read};
pub use ids::Ids;
pub use matrix_market::{write_dense_matrix_market, write_matrix_market};
pub use model::npz::write_factors;
pub use model::predictor::{Prediction, Predictor};
pub use model::{Model, Score};
pub use options::{Decimal, Layout, ReadOptions};
pub use report::write_report;
