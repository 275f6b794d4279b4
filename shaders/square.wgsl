// Square matrices that stay on the device, row by row with `length` vectors a row. A stack is the matrix [A; V] of
// block_jacobi.wgsl.
//
// `multiply`: result = factor * left * right + identity * I, where either may be transposed. Bindings 1 left, 2 right,
//   3 result (written). One invocation a 4 x 4 tile.
// `stack`: result = [left; right], padded with zeros, or [left; I] if `identity` is 1. Bindings as above. One invocation a
//   vector of the result.
// `split`: from a stack that has converged, V with unit columns, and that times the roots of the positive eigenvalues.
//   Bindings 1 stack, 3 vectors and 4 roots (both written). One invocation for each four columns.

struct Square {
    first: u32,
    length: u32,
    // The vectors in a row of `left`, for `stack`.
    left_length: u32,
    left_transposed: u32,
    right_transposed: u32,
    factor: f32,
    identity: f32,
}

@group(0) @binding(0) var<uniform> params: Square;
@group(0) @binding(1) var<storage, read> left: array<vec4f>;
@group(0) @binding(2) var<storage, read> right: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> result: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> roots: array<vec4f>;

fn corner(down: u32, across: u32, transposed: u32) -> u32 {
    return select(4u * down * params.length + across, 4u * across * params.length + down, transposed == 1u);
}

fn turned(tile: mat4x4f, transposed: u32) -> mat4x4f {
    if transposed == 1u {
        return transpose(tile);
    }
    return tile;
}

fn identity_at(row: u32, lane: u32) -> vec4f {
    return vec4f(vec4u(0u, 1u, 2u, 3u) + 4u * lane == vec4u(row));
}

@compute @workgroup_size(64)
fn multiply(@builtin(global_invocation_id) id: vec3u) {
    let n = params.length;
    let down = (params.first * 64u + id.x) / n;
    let across = (params.first * 64u + id.x) % n;
    if down >= n {
        return;
    }
    // A tile's rows are the columns of its `mat4x4f`, so the factors change places.
    var sum = mat4x4f();
    for (var inner = 0u; inner < n; inner++) {
        let a = corner(down, inner, params.left_transposed);
        let b = corner(inner, across, params.right_transposed);
        sum += turned(mat4x4f(right[b], right[b + n], right[b + 2u * n], right[b + 3u * n]), params.right_transposed)
            * turned(mat4x4f(left[a], left[a + n], left[a + 2u * n], left[a + 3u * n]), params.left_transposed);
    }
    for (var row = 0u; row < 4u; row++) {
        result[(4u * down + row) * n + across] = params.factor * sum[row] + params.identity * identity_at(4u * down + row, across);
    }
}

@compute @workgroup_size(64)
fn stack(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let order = 4u * params.length;
    let row = at / params.length;
    let lane = at % params.length;
    if row < 4u * params.left_length && lane < params.left_length {
        result[at] = left[row * params.left_length + lane];
    } else if row < order {
        result[at] = vec4f();
    } else if row < 2u * order && params.identity == 1.0 {
        result[at] = identity_at(row - order, lane);
    } else if row < 2u * order {
        result[at] = right[at - order * params.length];
    }
}

@compute @workgroup_size(64)
fn split(@builtin(global_invocation_id) id: vec3u) {
    let n = params.length;
    let lane = params.first * 64u + id.x;
    if lane >= n {
        return;
    }
    let below = 4u * n * n + lane;
    var squares = vec4f();
    for (var row = 0u; row < 4u * n; row++) {
        squares += left[below + row * n] * left[below + row * n];
    }
    // A Rayleigh quotient cancels the drift in the columns' lengths.
    let a = 4u * lane * n + lane;
    let values = vec4f(left[a].x, left[a + n].y, left[a + 2u * n].z, left[a + 3u * n].w) / squares;
    for (var row = 0u; row < 4u * n; row++) {
        let unit = left[below + row * n] / sqrt(squares);
        result[row * n + lane] = unit;
        roots[row * n + lane] = unit * sqrt(max(values, vec4f()));
    }
}
