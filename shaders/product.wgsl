// The sparse product sums[line] = sum over the line's cells of factor * other[index], where a cell's factor is 1, its
// weight, or its entry in a plane. With MOMENTS a row has two vectors, whose factors for the weighted residual r in that
// plane are (r, r^2, r * value, whether it has a weight) and (r^2 / weight, 0, 0, 0).
//
// `product`: bindings 1 cells, 2 pieces, 3 plane, 4 the other side's rows, 5 sums and 6 partial sums (both written).
//   One invocation for each vector of each piece, so neighbours read one row together.
// `add_pieces` adds the pieces of split lines: bindings 5 sums (added to), 6 partial sums, 7 runs. One invocation for each
//   vector of each run.

struct Product {
    first: u32,
    // Pieces or runs.
    items: u32,
    length: u32,
    cells: u32,
    weighted: u32,
    factor: u32,
}

struct Piece {
    line: u32,
    first: u32,
    partial: u32,
}

// A split line's partial sums, which end where the next run's begin.
struct Run {
    line: u32,
    first: u32,
}

@group(0) @binding(0) var<uniform> params: Product;
@group(0) @binding(1) var<storage, read> cells: array<u32>;
@group(0) @binding(2) var<storage, read> pieces: array<Piece>;
@group(0) @binding(3) var<storage, read> plane: array<f32>;
@group(0) @binding(4) var<storage, read> other: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> sums: array<vec4f>;
@group(0) @binding(6) var<storage, read_write> partials: array<vec4f>;
@group(0) @binding(7) var<storage, read> runs: array<Run>;

const ONES = 0u;
const WEIGHTS = 1u;
const PLANE = 2u;
const WHOLE = 0xffffffffu;

fn weight_of(cell: u32) -> f32 {
    if params.weighted == 1u {
        return max(bitcast<f32>(cells[2u * params.cells + cell]), 0.0);
    }
    return 1.0;
}

fn factor_of(cell: u32, lane: u32) -> vec4f {
    if params.factor == ONES {
        return vec4f(1.0);
    } else if params.factor == WEIGHTS {
        return vec4f(weight_of(cell));
    } else if params.factor == PLANE {
        return vec4f(plane[cell]);
    }
    let residual = plane[cell];
    let weight = weight_of(cell);
    if lane == 0u {
        return vec4f(residual, residual * residual, residual * bitcast<f32>(cells[params.cells + cell]), f32(weight > 0.0));
    }
    return vec4f(select(0.0, residual * (residual / weight), weight > 0.0), 0.0, 0.0, 0.0);
}

@compute @workgroup_size(64)
fn product(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let lane = at % params.length;
    if at / params.length >= params.items {
        return;
    }
    let piece = pieces[at / params.length];
    let end = pieces[at / params.length + 1u].first;
    var sum = vec4f();
    for (var cell = piece.first; cell < end; cell++) {
        sum += factor_of(cell, lane) * other[cells[cell] * params.length + lane];
    }
    if piece.partial == WHOLE {
        sums[piece.line * params.length + lane] = sum;
    } else {
        partials[piece.partial * params.length + lane] = sum;
    }
}

@compute @workgroup_size(64)
fn add_pieces(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let run = at / params.length;
    let lane = at % params.length;
    if run >= params.items {
        return;
    }
    var sum = vec4f();
    let end = runs[run + 1u].first;
    for (var partial = runs[run].first; partial < end; partial++) {
        sum += partials[partial * params.length + lane];
    }
    sums[runs[run].line * params.length + lane] += sum;
}
