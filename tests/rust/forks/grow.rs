// Builds trees of the types around it. `share` says how many of some nodes go to the next child.

fn folders(size: usize, share: &mut impl FnMut(usize) -> usize) -> Folder {
    let (mut left, mut inner) = (size - 1, Vec::new());
    while left > 0 {
        let own = if inner.len() == 3 { left } else { share(left).clamp(1, left) };
        inner.push(folders(own, share));
        left -= own;
    }
    Folder { bytes: (size * 7919 % 1000 + inner.len()) as u64, largest: 0, folders: inner }
}

fn pairs(size: usize, share: &mut impl FnMut(usize) -> usize) -> Option<Box<Pair>> {
    let below = size.checked_sub(1)?;
    let own = share(below).min(below);
    let (left, right) = (pairs(own, share), pairs(below - own, share));
    Some(Box::new(Pair { value: (own * 7919 % 1000) as u64, left, right }))
}
