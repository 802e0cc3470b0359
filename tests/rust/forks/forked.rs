// Walks of several shapes, for `retreet parallelize`.

#[derive(Debug)]
pub struct Folder {
    pub bytes: u64,
    pub largest: u64,
    pub folders: Vec<Folder>,
}

#[derive(Debug)]
pub struct Pair {
    pub value: u64,
    pub left: Option<Box<Pair>>,
    pub right: Option<Box<Pair>>,
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(7) ^ word).wrapping_mul(1_000_003)
}

impl Folder {
    pub fn digest(&self) -> u64 {
        walk_pool().install(|| self.hash_parallel(0))
    }

    fn hash(&self) -> u64 {
        let mut hash = self.bytes;
        for folder in &self.folders {
            hash = mix(hash, folder.hash());
        }
        hash
    }

    /// `hash`, on several threads.
    fn hash_parallel(&self, depth: usize) -> u64 {
        use rayon::prelude::*;

        let mut hash = self.bytes;
        let results: Vec<_> = self
            .folders
            .par_iter()
            .enumerate()
            .map(
                |(index, folder)| {
                    if should_split(index, depth) { folder.hash_parallel(depth + 1) } else { folder.hash() }
                },
            )
            .collect();
        for result in results {
            hash = mix(hash, result);
        }
        hash
    }
}

pub fn report(root: &mut Folder) -> String {
    let mut outline = String::new();
    let count = walk_pool().install(|| settle_parallel(root, 0));
    walk_pool().install(|| write_parallel(root, &mut outline, 0));
    format!("{count} {:x} {outline}", walk_pool().install(|| weight_parallel(root, 0)).to_bits())
}

fn settle(folder: &mut Folder) -> usize {
    let (mut count, mut largest) = (1, folder.bytes);
    for inner in &mut folder.folders {
        let below = settle(inner);
        // The child has its answer now.
        largest = largest.max(inner.largest);
        count += below;
    }
    folder.largest = largest;
    count
}

/// `settle`, on several threads.
fn settle_parallel(folder: &mut Folder, depth: usize) -> usize {
    use rayon::prelude::*;

    let (mut count, mut largest) = (1, folder.bytes);
    let results: Vec<_> = folder
        .folders
        .par_iter_mut()
        .enumerate()
        .map(
            |(index, inner)| {
                if should_split(index, depth) { settle_parallel(inner, depth + 1) } else { settle(inner) }
            },
        )
        .collect();
    for (inner, below) in folder.folders.iter_mut().zip(results) {
        // The child has its answer now.
        largest = largest.max(inner.largest);
        count += below;
    }
    folder.largest = largest;
    count
}

fn write(folder: &Folder, outline: &mut String) {
    outline.push_str(&folder.largest.to_string());
    for inner in &folder.folders {
        outline.push('(');
        write(inner, outline);
        outline.push(')');
    }
}

/// `write`, on several threads.
fn write_parallel(folder: &Folder, outline: &mut String, depth: usize) {
    use rayon::prelude::*;

    outline.push_str(&folder.largest.to_string());
    let results: Vec<_> = folder
        .folders
        .par_iter()
        .enumerate()
        .map(|(index, inner)| {
            let outline = &mut String::new();
            outline.push('(');
            if should_split(index, depth) {
                write_parallel(inner, outline, depth + 1);
            } else {
                write(inner, outline);
            }
            outline.push(')');
            std::mem::take(outline)
        })
        .collect();
    for more_outline in results {
        outline.push_str(&more_outline);
    }
}

fn weight(folder: &Folder) -> f64 {
    folder.bytes as f64 * 0.1 + folder.folders.iter().map(weight).sum::<f64>()
}

/// `weight`, on several threads.
fn weight_parallel(folder: &Folder, depth: usize) -> f64 {
    use rayon::prelude::*;

    folder.bytes as f64 * 0.1
        + folder
            .folders
            .par_iter()
            .enumerate()
            .map(
                |(index, child)| {
                    if should_split(index, depth) { weight_parallel(child, depth + 1) } else { weight(child) }
                },
            )
            .collect::<Vec<_>>()
            .into_iter()
            .sum::<f64>()
}

pub fn digest(root: &Pair) -> u64 {
    walk_pool().install(|| hash_parallel(root, 0))
}

fn hash(pair: &Pair) -> u64 {
    let mut total = pair.value;
    if let Some(left) = &pair.left {
        total = mix(total, hash(left));
    }
    if let Some(right) = &pair.right {
        total = mix(total, hash(right));
    }
    total
}

/// `hash`, on several threads.
fn hash_parallel(pair: &Pair, depth: usize) -> u64 {
    let mut total = pair.value;
    let (left_hash, right_hash) = rayon::join(
        || {
            pair.left
                .as_ref()
                .map(|left| if should_split(0, depth) { hash_parallel(left, depth + 1) } else { hash(left) })
        },
        || {
            pair.right.as_ref().map(|right| {
                if should_split(1, depth) { hash_parallel(right, depth + 1) } else { hash(right) }
            })
        },
    );
    if let Some(left_hash) = left_hash {
        total = mix(total, left_hash);
    }
    if let Some(right_hash) = right_hash {
        total = mix(total, right_hash);
    }
    total
}

pub fn survey(root: &mut Pair, step: u64) -> (usize, Vec<u64>) {
    let mut values = Vec::new();
    walk_pool().install(|| shift_parallel(root, step, &mut values, 0));
    (walk_pool().install(|| height_parallel(root, 0)), values)
}

fn shift(pair: &mut Pair, step: u64, values: &mut Vec<u64>) {
    pair.value += step;
    if let Some(left) = &mut pair.left {
        shift(left, step + 1, values);
    }
    values.push(pair.value);
    if let Some(right) = &mut pair.right {
        shift(right, step + 2, values);
    }
}

/// `shift`, on several threads.
fn shift_parallel(pair: &mut Pair, step: u64, values: &mut Vec<u64>, depth: usize) {
    pair.value += step;
    let (mut values_0, mut values_1) = rayon::join(
        || {
            let values = &mut Vec::new();
            if let Some(left) = &mut pair.left {
                if should_split(0, depth) {
                    shift_parallel(left, step + 1, values, depth + 1);
                } else {
                    shift(left, step + 1, values);
                }
            };
            std::mem::take(values)
        },
        || {
            let values = &mut Vec::new();
            if let Some(right) = &mut pair.right {
                if should_split(1, depth) {
                    shift_parallel(right, step + 2, values, depth + 1);
                } else {
                    shift(right, step + 2, values);
                }
            };
            std::mem::take(values)
        },
    );
    values.append(&mut values_0);
    values.push(pair.value);
    values.append(&mut values_1);
}

fn height(pair: &Pair) -> usize {
    1 + pair.left.as_deref().map_or(0, height).max(pair.right.as_deref().map_or(0, height))
}

/// `height`, on several threads.
fn height_parallel(pair: &Pair, depth: usize) -> usize {
    let (left_height, right_height) = rayon::join(
        || {
            pair.left.as_deref().map_or(0, |child| {
                if should_split(0, depth) { height_parallel(child, depth + 1) } else { height(child) }
            })
        },
        || {
            pair.right.as_deref().map_or(0, |child| {
                if should_split(1, depth) { height_parallel(child, depth + 1) } else { height(child) }
            })
        },
    );
    1 + left_height.max(right_height)
}

/// Whether the task at `index` should split further: the first does, and others when threads want work.
fn should_split(index: usize, depth: usize) -> bool {
    // Splitting takes far more stack than walking does, so it ends at some depth.
    depth < 1000 && (index == 0 || walk_pool().current_thread_has_pending_tasks() != Some(true))
}

/// Threads with large stacks, so that a deep tree does not overflow them.
fn walk_pool() -> &'static rayon::ThreadPool {
    static POOL: std::sync::OnceLock<rayon::ThreadPool> = std::sync::OnceLock::new();
    POOL.get_or_init(|| {
        let builder = rayon::ThreadPoolBuilder::new().stack_size(256 << 20);
        builder.build().expect("the threads should start")
    })
}
