// A basis times a small square matrix: rotated = source * turn.
//
// Bindings: 1 source, 2 turn (row by row, 4 * length rows), 3 rotated (written).
// Dispatch: one invocation for each vector of each line, so neighbours share a source row.

struct Rotate {
    first: u32,
    lines: u32,
    length: u32,
}

@group(0) @binding(0) var<uniform> params: Rotate;
@group(0) @binding(1) var<storage, read> source: array<vec4f>;
@group(0) @binding(2) var<storage, read> turn: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> rotated: array<vec4f>;

@compute @workgroup_size(64)
fn rotate(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let n = params.length;
    if at >= params.lines * n {
        return;
    }
    let lane = at % n;
    var sum = vec4f();
    for (var inner = 0u; inner < n; inner++) {
        let corner = 4u * inner * n + lane;
        let tile = mat4x4f(turn[corner], turn[corner + n], turn[corner + 2u * n], turn[corner + 3u * n]);
        sum += tile * source[at - lane + inner];
    }
    rotated[at] = sum;
}
