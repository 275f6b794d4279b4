// One round of batched block Jacobi, for the SVD and for eigendecompositions above order 32. Each item is the tall matrix
// [A; V], row by row, whose columns form an even number of blocks. A round pairs the blocks off, jacobi.wgsl diagonalises
// a small matrix for each pair, and `pair_turn` multiplies the pair's columns by the eigenvectors.
//
// For the SVD the small matrix is the pair's Gram matrix over A, and at convergence A = U * diag(s). For a symmetric A it is
// the pair's diagonal block, the pair's rows of A are turned too, and at convergence A is diagonal.
//
// `pair_gram`: bindings 1 source, 2 small matrices (written). One invocation a 4 x 4 tile of each pair.
// `pair_block`: the same bindings. One invocation a vector of the small matrices.
// `pair_turn`: bindings 1 source, 2 small matrices, 3 turned (written). One invocation a vector of `turned`.
// `pair_turn_rows`: the same bindings. One invocation a 4 x 4 tile of A, which also copies that tile of V.

struct BlockJacobi {
    first: u32,
    items: u32,
    // Rows of A, and of [A; V].
    rows: u32,
    all_rows: u32,
    blocks: u32,
    // Vectors across one block.
    block_length: u32,
    round: u32,
}

@group(0) @binding(0) var<uniform> params: BlockJacobi;
@group(0) @binding(1) var<storage, read> source: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> small: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> turned: array<vec4f>;

const LEAF = 32u;

// Where, in a row, the vector `lane` of the pair `slot` lies.
fn place(slot: u32, lane: u32) -> u32 {
    let ring = params.blocks - 1u;
    let first = (params.round + slot) % ring;
    let second = select((params.round + ring - slot) % ring, ring, slot == 0u);
    return select(second, first, lane < params.block_length) * params.block_length + lane % params.block_length;
}

@compute @workgroup_size(64)
fn pair_gram(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let n = 2u * params.block_length;
    let pairs = params.blocks / 2u;
    let pair = at / (n * n);
    if pair >= params.items * pairs {
        return;
    }
    let down = at / n % n;
    let across = at % n;
    let pitch = params.blocks * params.block_length;
    let base = pair / pairs * params.all_rows * pitch;
    let left_at = base + place(pair % pairs, down);
    let right_at = base + place(pair % pairs, across);
    var sum = mat4x4f();
    for (var first = 0u; first < params.rows; first += LEAF) {
        var leaf = mat4x4f();
        for (var row = first; row < min(params.rows, first + LEAF); row++) {
            let left = source[left_at + row * pitch];
            let right = source[right_at + row * pitch];
            leaf += mat4x4f(left.x * right, left.y * right, left.z * right, left.w * right);
        }
        sum += leaf;
    }
    for (var row = 0u; row < 4u; row++) {
        small[(pair * 4u * n + 4u * down + row) * n + across] = sum[row];
    }
}

@compute @workgroup_size(64)
fn pair_turn(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let n = 2u * params.block_length;
    let pairs = params.blocks / 2u;
    let pair = at / (n * params.all_rows);
    if pair >= params.items * pairs {
        return;
    }
    let lane = at % n;
    let base = (pair / pairs * params.all_rows + at / n % params.all_rows) * params.blocks * params.block_length;
    let first = base + place(pair % pairs, 0u);
    let second = base + place(pair % pairs, params.block_length) - params.block_length;
    var sum = vec4f();
    for (var inner = 0u; inner < n; inner++) {
        let corner = (pair * 4u * n + 4u * inner) * n + lane;
        let tile = mat4x4f(small[corner], small[corner + n], small[corner + 2u * n], small[corner + 3u * n]);
        sum += tile * source[select(second, first, inner < params.block_length) + inner];
    }
    turned[select(second, first, lane < params.block_length) + lane] = sum;
}

@compute @workgroup_size(64)
fn pair_block(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let n = 2u * params.block_length;
    let pairs = params.blocks / 2u;
    let pair = at / (4u * n * n);
    if pair >= params.items * pairs {
        return;
    }
    let row = 4u * place(pair % pairs, at / (4u * n) % n) + at / n % 4u;
    small[at] = source[(pair / pairs * params.all_rows + row) * pairs * n + place(pair % pairs, at % n)];
}

@compute @workgroup_size(64)
fn pair_turn_rows(@builtin(global_invocation_id) id: vec3u) {
    let at = params.first * 64u + id.x;
    let n = 2u * params.block_length;
    let pairs = params.blocks / 2u;
    let pitch = pairs * n;
    let pair = at / (n * pitch);
    if pair >= params.items * pairs {
        return;
    }
    let down = at / pitch % n;
    let base = pair / pairs * params.all_rows * pitch + at % pitch;
    var sum = mat4x4f();
    for (var inner = 0u; inner < 4u * n; inner++) {
        let left = small[(pair * 4u * n + inner) * n + down];
        let right = source[base + (4u * place(pair % pairs, inner / 4u) + inner % 4u) * pitch];
        sum += mat4x4f(left.x * right, left.y * right, left.z * right, left.w * right);
    }
    for (var row = 0u; row < 4u; row++) {
        let target_at = base + (4u * place(pair % pairs, down) + row) * pitch;
        turned[target_at] = sum[row];
        turned[target_at + params.rows * pitch] = source[target_at + params.rows * pitch];
    }
}
