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
        self.hash()
    }

    fn hash(&self) -> u64 {
        let mut hash = self.bytes;
        for folder in &self.folders {
            hash = mix(hash, folder.hash());
        }
        hash
    }
}

pub fn report(root: &mut Folder) -> String {
    let mut outline = String::new();
    let count = settle(root);
    write(root, &mut outline);
    format!("{count} {:x} {outline}", weight(root).to_bits())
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

fn write(folder: &Folder, outline: &mut String) {
    outline.push_str(&folder.largest.to_string());
    for inner in &folder.folders {
        outline.push('(');
        write(inner, outline);
        outline.push(')');
    }
}

fn weight(folder: &Folder) -> f64 {
    folder.bytes as f64 * 0.1 + folder.folders.iter().map(weight).sum::<f64>()
}

pub fn digest(root: &Pair) -> u64 {
    hash(root)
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

pub fn survey(root: &mut Pair, step: u64) -> (usize, Vec<u64>) {
    let mut values = Vec::new();
    shift(root, step, &mut values);
    (height(root), values)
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

fn height(pair: &Pair) -> usize {
    1 + pair.left.as_deref().map_or(0, height).max(pair.right.as_deref().map_or(0, height))
}
