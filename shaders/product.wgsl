// The sparse product sums[line] += sum over the line's cells of weight * misfit * other[index].
// When `moments` is set, a line's sums also hold the diagonal, sum weight * other[index]^2, and the
// loss, 1/2 * sum weight * misfit^2: 2 * length + 1 vectors in place of length.
//
// Lines are cut into short segments, which balances skewed data and bounds every loop.
//
// `segments`: bindings 1 cells, 2 misfits, 3 the other side's rows, 4 segment starts, 5 partial sums
//   (written). One invocation for each vector of each segment, so neighbours read one row together.
// `lines`: bindings 5 partial sums, 6 runs, 7 sums (added to). One invocation for each vector of each run.

struct Product {
    // Segments or runs.
    items: u32,
    length: u32,
    moments: u32,
}

struct Cell {
    line: u32,
    index: u32,
    value: f32,
    weight: f32,
}

// A line's segments, which end where the next run's begin.
struct Run {
    line: u32,
    first: u32,
}

@group(0) @binding(0) var<uniform> params: Product;
@group(0) @binding(1) var<storage, read> cells: array<Cell>;
@group(0) @binding(2) var<storage, read> misfits: array<f32>;
@group(0) @binding(3) var<storage, read> other: array<vec4f>;
@group(0) @binding(4) var<storage, read> starts: array<u32>;
@group(0) @binding(5) var<storage, read_write> partials: array<vec4f>;
@group(0) @binding(6) var<storage, read> runs: array<Run>;
@group(0) @binding(7) var<storage, read_write> sums: array<vec4f>;

fn sum_length() -> u32 {
    return params.length + params.moments * (params.length + 1u);
}

@compute @workgroup_size(64)
fn segments(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let at = id.x + id.y * groups.x * 64u;
    let segment = at / params.length;
    let lane = at % params.length;
    if segment >= params.items {
        return;
    }
    var product = vec4f();
    var diagonal = vec4f();
    var squares = 0.0;
    let end = starts[segment + 1u];
    for (var cell = starts[segment]; cell < end; cell++) {
        let row = other[cells[cell].index * params.length + lane];
        let weight = cells[cell].weight;
        let misfit = misfits[cell];
        product += weight * misfit * row;
        diagonal += weight * row * row;
        squares += weight * misfit * misfit;
    }
    let base = segment * sum_length();
    partials[base + lane] = product;
    if params.moments == 1u {
        partials[base + params.length + lane] = diagonal;
        if lane == 0u {
            partials[base + 2u * params.length] = vec4f(0.5 * squares, 0.0, 0.0, 0.0);
        }
    }
}

@compute @workgroup_size(64)
fn lines(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let at = id.x + id.y * groups.x * 64u;
    let width = sum_length();
    let run = at / width;
    let lane = at % width;
    if run >= params.items {
        return;
    }
    var sum = vec4f();
    let end = runs[run + 1u].first;
    for (var segment = runs[run].first; segment < end; segment++) {
        sum += partials[segment * width + lane];
    }
    sums[runs[run].line * width + lane] += sum;
}
