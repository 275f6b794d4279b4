// The dual points behind outer-approximation cuts. For each kernel K = gamma * Y and each line with
// cells c and roots r = sqrt(weight), conjugate gradients solve (I + r K[c, c] r) * y = r * value,
// and alpha = r * y.
//
// Bindings: 1 cells, 2 line starts, 3 kernels (symmetric), 4 alpha (written, kernel by kernel).
// Dispatch: one workgroup for each line of each kernel, one invocation a cell. A line has at most 64.

struct Cuts {
    first: u32,
    kernels: u32,
    lines: u32,
    order: u32,
}

struct Cell {
    index: u32,
    value: f32,
    weight: f32,
}

@group(0) @binding(0) var<uniform> params: Cuts;
@group(0) @binding(1) var<storage, read> cells: array<Cell>;
@group(0) @binding(2) var<storage, read> starts: array<u32>;
@group(0) @binding(3) var<storage, read> kernels: array<f32>;
@group(0) @binding(4) var<storage, read_write> alpha: array<f32>;

var<workgroup> indices: array<u32, 64>;
var<workgroup> spread: array<f32, 64>;
var<workgroup> terms: array<f32, 64>;
var<workgroup> eighths: array<f32, 8>;
var<workgroup> whole: f32;

// The sum of every invocation's term, by a tree of fan-in 8.
fn sum_all(thread: u32, term: f32) -> f32 {
    terms[thread] = term;
    workgroupBarrier();
    if thread < 8u {
        var sum = 0.0;
        for (var at = thread; at < 64u; at += 8u) {
            sum += terms[at];
        }
        eighths[thread] = sum;
    }
    workgroupBarrier();
    if thread == 0u {
        whole = ((eighths[0] + eighths[1]) + (eighths[2] + eighths[3])) + ((eighths[4] + eighths[5]) + (eighths[6] + eighths[7]));
    }
    return workgroupUniformLoad(&whole);
}

@compute @workgroup_size(64)
fn cuts(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    let item = params.first + group.x;
    let matrix = item / params.lines;
    if matrix >= params.kernels {
        return;
    }
    let first = starts[item % params.lines];
    let count = starts[item % params.lines + 1u] - first;
    var cell = Cell();
    if thread < count {
        cell = cells[first + thread];
    }
    indices[thread] = cell.index;
    let root = sqrt(cell.weight);
    var solution = 0.0;
    var remainder = root * cell.value;
    var direction = remainder;
    var size = sum_all(thread, remainder * remainder);
    let enough = max(1e-13 * size, 1e-34);
    for (var pass_number = 0u; pass_number < 200u && size > enough; pass_number++) {
        spread[thread] = root * direction;
        workgroupBarrier();
        var coupled = 0.0;
        for (var at = 0u; at < count; at++) {
            coupled += kernels[(matrix * params.order + indices[at]) * params.order + cell.index] * spread[at];
        }
        let image = direction + root * coupled;
        let stride = size / max(sum_all(thread, direction * image), 1e-34);
        solution += stride * direction;
        remainder -= stride * image;
        let next = sum_all(thread, remainder * remainder);
        direction = remainder + next / size * direction;
        size = next;
    }
    if thread < count {
        alpha[matrix * starts[params.lines] + first + thread] = root * solution;
    }
}
