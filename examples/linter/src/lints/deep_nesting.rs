//! Code that lies many blocks deep is hard to follow.

use syn::Block;
use syn::visit::{self, Visit};

use crate::Finding;

#[derive(Default)]
pub struct DeepNesting {
    pub findings: Vec<Finding>,
    pub depth: usize,
}

impl<'ast> Visit<'ast> for DeepNesting {
    fn visit_block(&mut self, block: &'ast Block) {
        self.depth += 1;
        self.findings.extend(check(block, self.depth));
        visit::visit_block(self, block);
        self.depth -= 1;
    }
}

const LIMIT: usize = 6;

/// Only the outermost block that is too deep is reported.
pub fn check(block: &Block, depth: usize) -> Option<Finding> {
    (depth == LIMIT + 1).then(|| {
        Finding::new("deep_nesting", block.brace_token.span.open(), format!("this block is {depth} deep"))
    })
}
