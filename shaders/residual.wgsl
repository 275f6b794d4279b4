// Residuals on one tile of cells: misfit[c] = data_share * value[c] - own[line[c]] . other[index[c]].
// With data_share = 0 this is the first half of a product with the loss's Hessian.
//
// Bindings: 1 cells, 2 this side's rows, 3 the other side's rows, 4 misfits (written).
// Dispatch: one invocation a cell.

struct Residual {
    cells: u32,
    // Vectors in a row.
    length: u32,
    data_share: f32,
}

struct Cell {
    line: u32,
    index: u32,
    value: f32,
    weight: f32,
}

@group(0) @binding(0) var<uniform> params: Residual;
@group(0) @binding(1) var<storage, read> cells: array<Cell>;
@group(0) @binding(2) var<storage, read> own: array<vec4f>;
@group(0) @binding(3) var<storage, read> other: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> misfits: array<f32>;

@compute @workgroup_size(64)
fn residual(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    let at = id.x + id.y * groups.x * 64u;
    if at >= params.cells {
        return;
    }
    let cell = cells[at];
    var sum = vec4f();
    for (var lane = 0u; lane < params.length; lane++) {
        sum += own[cell.line * params.length + lane] * other[cell.index * params.length + lane];
    }
    misfits[at] = params.data_share * cell.value - ((sum.x + sum.y) + (sum.z + sum.w));
}
