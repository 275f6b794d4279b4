//! Smooth local minimisation that knows no problem class: L-BFGS, and the augmented Lagrangian method on it.

pub(crate) mod augmented;
pub(crate) mod preconditioned;
pub(crate) mod quasi_newton;
pub(crate) mod stake;
