//! Matrices and what holds them as plain values, for a checkpoint. A field takes `#[serde(with = "portable")]`.

use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::random::Random;

pub(crate) trait Portable: Sized {
    type Plain: Serialize + DeserializeOwned;
    fn plain(&self) -> Self::Plain;
    /// `None` if the parts do not fit together.
    fn restore(plain: Self::Plain) -> Option<Self>;
}

pub(crate) fn serialize<T: Portable, S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
    value.plain().serialize(serializer)
}

pub(crate) fn deserialize<'de, T: Portable, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    T::restore(T::Plain::deserialize(deserializer)?).ok_or_else(|| D::Error::custom("a matrix does not have its shape"))
}

impl Portable for DMatrix<f64> {
    type Plain = (usize, usize, Vec<f64>);

    fn plain(&self) -> Self::Plain {
        (self.nrows(), self.ncols(), self.as_slice().to_vec())
    }

    fn restore((rows, columns, values): Self::Plain) -> Option<Self> {
        (rows.checked_mul(columns) == Some(values.len())).then(|| Self::from_vec(rows, columns, values))
    }
}

impl Portable for DVector<f64> {
    type Plain = Vec<f64>;

    fn plain(&self) -> Self::Plain {
        self.as_slice().to_vec()
    }

    fn restore(values: Self::Plain) -> Option<Self> {
        Some(values.into())
    }
}

impl Portable for Random {
    type Plain = ([u8; 32], u64, u128);

    fn plain(&self) -> Self::Plain {
        (self.get_seed(), self.get_stream(), self.get_word_pos())
    }

    fn restore((seed, stream, position): Self::Plain) -> Option<Self> {
        let mut random = Self::from_seed(seed);
        random.set_stream(stream);
        random.set_word_pos(position);
        Some(random)
    }
}

impl<T: Portable> Portable for Option<T> {
    type Plain = Option<T::Plain>;

    fn plain(&self) -> Self::Plain {
        self.as_ref().map(T::plain)
    }

    fn restore(plain: Self::Plain) -> Option<Self> {
        plain.map_or(Some(None), |plain| T::restore(plain).map(Some))
    }
}

impl<T: Portable> Portable for [T; 2] {
    type Plain = (T::Plain, T::Plain);

    fn plain(&self) -> Self::Plain {
        (self[0].plain(), self[1].plain())
    }

    fn restore((first, second): Self::Plain) -> Option<Self> {
        Some([T::restore(first)?, T::restore(second)?])
    }
}
