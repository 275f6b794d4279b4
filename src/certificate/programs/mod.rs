//! The relaxation of a conic program under a rank limit.

pub(crate) mod block_form;
pub(crate) mod perspective;
pub(crate) mod roots;
