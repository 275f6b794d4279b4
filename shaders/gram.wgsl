// The Gram matrix B' * B of a basis, and the sum of the lines' totals, by a three-level tree.
// A result is the matrix, row by row with 4 * length rows, and then two vectors of totals.
//
// `chunks`: bindings 1 basis, 2 totals, 3 partial results (written). One invocation for each 4 x 4 tile
//   of each chunk of lines, and two more a chunk for the totals. A chunk's tiles read the same rows.
// `combine`: bindings 3 partial results, 4 result (added to). One invocation a vector of the result.

struct Gram {
    first: u32,
    lines: u32,
    length: u32,
    chunks: u32,
}

@group(0) @binding(0) var<uniform> params: Gram;
@group(0) @binding(1) var<storage, read> basis: array<vec4f>;
@group(0) @binding(2) var<storage, read> totals: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> partials: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> result: array<vec4f>;

// The terms added in a row before the sum moves up a level.
const LEAF = 32u;

@compute @workgroup_size(64)
fn chunks(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let tiles = params.length * params.length;
    let chunk = at / (tiles + 2u);
    let tile = at % (tiles + 2u);
    if chunk >= params.chunks {
        return;
    }
    let size = (params.lines + params.chunks - 1u) / params.chunks;
    let end = min(params.lines, (chunk + 1u) * size);
    let down = min(tile / params.length, params.length - 1u);
    let across = tile % params.length;
    var sum = mat4x4f();
    for (var first = chunk * size; first < end; first += LEAF) {
        var leaf = mat4x4f();
        for (var line = first; line < min(end, first + LEAF); line++) {
            var left = vec4f(1.0);
            var right: vec4f;
            if tile < tiles {
                left = basis[line * params.length + down];
                right = basis[line * params.length + across];
            } else {
                right = totals[2u * line + tile - tiles];
            }
            leaf += mat4x4f(left.x * right, left.y * right, left.z * right, left.w * right);
        }
        sum += leaf;
    }
    let base = chunk * (4u * tiles + 2u);
    if tile >= tiles {
        partials[base + 3u * tiles + tile] = sum[0];
        return;
    }
    for (var row = 0u; row < 4u; row++) {
        partials[base + (4u * down + row) * params.length + across] = sum[row];
    }
}

@compute @workgroup_size(64)
fn combine(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let size = 4u * params.length * params.length + 2u;
    if at >= size {
        return;
    }
    var sum = vec4f();
    for (var first = 0u; first < params.chunks; first += LEAF) {
        var leaf = vec4f();
        for (var chunk = first; chunk < min(params.chunks, first + LEAF); chunk++) {
            leaf += partials[chunk * size + at];
        }
        sum += leaf;
    }
    result[at] += sum;
}
