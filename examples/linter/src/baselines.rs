//! The same lints without the attribute, which the tests and the benchmark compare [`lint`](crate::lint) with.

use syn::visit::{self, Visit};

use crate::Finding;
use crate::lints::*;

/// The body of [`lint`](crate::lint) as it is written: one walk for each lint.
pub fn separately(file: &syn::File) -> Vec<Finding> {
    let mut bool_comparison = bool_comparison::BoolComparison::default();
    bool_comparison.visit_file(file);
    let mut collapsible_if = collapsible_if::CollapsibleIf::default();
    collapsible_if.visit_file(file);
    let mut complexity = complexity::Complexity::default();
    complexity.visit_file(file);
    let mut dbg_macro = dbg_macro::DbgMacro::default();
    dbg_macro.visit_file(file);
    let mut deep_nesting = deep_nesting::DeepNesting::default();
    deep_nesting.visit_file(file);
    let mut double_negation = double_negation::DoubleNegation::default();
    double_negation.visit_file(file);
    let mut empty_loop = empty_loop::EmptyLoop::default();
    empty_loop.visit_file(file);
    let mut float_equality = float_equality::FloatEquality::default();
    float_equality.visit_file(file);
    let mut glob_import = glob_import::GlobImport::default();
    glob_import.visit_file(file);
    let mut identical_branches = identical_branches::IdenticalBranches::default();
    identical_branches.visit_file(file);
    let mut identical_operands = identical_operands::IdenticalOperands::default();
    identical_operands.visit_file(file);
    let mut len_zero = len_zero::LenZero::default();
    len_zero.visit_file(file);
    let mut missing_safety_doc = missing_safety_doc::MissingSafetyDoc::default();
    missing_safety_doc.visit_file(file);
    let mut needless_bool = needless_bool::NeedlessBool::default();
    needless_bool.visit_file(file);
    let mut needless_collect = needless_collect::NeedlessCollect::default();
    needless_collect.visit_file(file);
    let mut needless_return = needless_return::NeedlessReturn::default();
    needless_return.visit_file(file);
    let mut owned_reference = owned_reference::OwnedReference::default();
    owned_reference.visit_file(file);
    let mut regex_in_loop = regex_in_loop::RegexInLoop::default();
    regex_in_loop.visit_file(file);
    let mut self_assignment = self_assignment::SelfAssignment::default();
    self_assignment.visit_file(file);
    let mut static_mut = static_mut::StaticMut::default();
    static_mut.visit_file(file);
    let mut todo_macro = todo_macro::TodoMacro::default();
    todo_macro.visit_file(file);
    let mut too_many_arguments = too_many_arguments::TooManyArguments::default();
    too_many_arguments.visit_file(file);
    let mut unreadable_literal = unreadable_literal::UnreadableLiteral::default();
    unreadable_literal.visit_file(file);
    let mut unwrap_used = unwrap_used::UnwrapUsed::default();
    unwrap_used.visit_file(file);
    let findings = [
        bool_comparison.findings,
        collapsible_if.findings,
        complexity.findings,
        dbg_macro.findings,
        deep_nesting.findings,
        double_negation.findings,
        empty_loop.findings,
        float_equality.findings,
        glob_import.findings,
        identical_branches.findings,
        identical_operands.findings,
        len_zero.findings,
        missing_safety_doc.findings,
        needless_bool.findings,
        needless_collect.findings,
        needless_return.findings,
        owned_reference.findings,
        regex_in_loop.findings,
        self_assignment.findings,
        static_mut.findings,
        todo_macro.findings,
        too_many_arguments.findings,
        unreadable_literal.findings,
        unwrap_used.findings,
    ];
    findings.into_iter().flatten().collect()
}

/// One walk, with the lints merged as their author would without the attribute.
pub fn merged_by_hand(file: &syn::File) -> Vec<Finding> {
    let mut all = Merged::default();
    all.visit_file(file);
    let findings = [
        all.bool_comparison,
        all.collapsible_if,
        all.complexity,
        all.dbg_macro,
        all.deep_nesting,
        all.double_negation,
        all.empty_loop,
        all.float_equality,
        all.glob_import,
        all.identical_branches,
        all.identical_operands,
        all.len_zero,
        all.missing_safety_doc,
        all.needless_bool,
        all.needless_collect,
        all.needless_return,
        all.owned_reference,
        all.regex_in_loop,
        all.self_assignment,
        all.static_mut,
        all.todo_macro,
        all.too_many_arguments,
        all.unreadable_literal,
        all.unwrap_used,
    ];
    findings.into_iter().flatten().collect()
}

#[derive(Default)]
struct Merged {
    branches: usize,
    depth: usize,
    loops: usize,
    is_in_tests: bool,
    bool_comparison: Vec<Finding>,
    collapsible_if: Vec<Finding>,
    complexity: Vec<Finding>,
    dbg_macro: Vec<Finding>,
    deep_nesting: Vec<Finding>,
    double_negation: Vec<Finding>,
    empty_loop: Vec<Finding>,
    float_equality: Vec<Finding>,
    glob_import: Vec<Finding>,
    identical_branches: Vec<Finding>,
    identical_operands: Vec<Finding>,
    len_zero: Vec<Finding>,
    missing_safety_doc: Vec<Finding>,
    needless_bool: Vec<Finding>,
    needless_collect: Vec<Finding>,
    needless_return: Vec<Finding>,
    owned_reference: Vec<Finding>,
    regex_in_loop: Vec<Finding>,
    self_assignment: Vec<Finding>,
    static_mut: Vec<Finding>,
    todo_macro: Vec<Finding>,
    too_many_arguments: Vec<Finding>,
    unreadable_literal: Vec<Finding>,
    unwrap_used: Vec<Finding>,
}

impl<'ast> Visit<'ast> for Merged {
    fn visit_block(&mut self, node: &'ast syn::Block) {
        self.depth += 1;
        self.deep_nesting.extend(deep_nesting::check(node, self.depth));
        visit::visit_block(self, node);
        self.depth -= 1;
    }

    fn visit_expr(&mut self, node: &'ast syn::Expr) {
        self.branches += complexity::branches_of(node);
        let step = regex_in_loop::loops_of(node);
        self.loops += step;
        visit::visit_expr(self, node);
        self.loops -= step;
    }

    fn visit_expr_call(&mut self, node: &'ast syn::ExprCall) {
        self.regex_in_loop.extend(regex_in_loop::check(node, self.loops));
        visit::visit_expr_call(self, node);
    }

    fn visit_impl_item_fn(&mut self, node: &'ast syn::ImplItemFn) {
        let outer = std::mem::take(&mut self.branches);
        visit::visit_impl_item_fn(self, node);
        self.complexity.extend(complexity::check(&node.sig, self.branches));
        self.branches = outer;
    }

    fn visit_item_mod(&mut self, node: &'ast syn::ItemMod) {
        let outer = self.is_in_tests;
        self.is_in_tests = outer || unwrap_used::is_for_tests(node);
        visit::visit_item_mod(self, node);
        self.is_in_tests = outer;
    }

    fn visit_expr_assign(&mut self, node: &'ast syn::ExprAssign) {
        self.self_assignment.extend(self_assignment::check(node));
        visit::visit_expr_assign(self, node);
    }

    fn visit_expr_binary(&mut self, node: &'ast syn::ExprBinary) {
        self.bool_comparison.extend(bool_comparison::check(node));
        self.float_equality.extend(float_equality::check(node));
        self.identical_operands.extend(identical_operands::check(node));
        self.len_zero.extend(len_zero::check(node));
        visit::visit_expr_binary(self, node);
    }

    fn visit_expr_if(&mut self, node: &'ast syn::ExprIf) {
        self.collapsible_if.extend(collapsible_if::check(node));
        self.identical_branches.extend(identical_branches::check(node));
        self.needless_bool.extend(needless_bool::check(node));
        visit::visit_expr_if(self, node);
    }

    fn visit_expr_loop(&mut self, node: &'ast syn::ExprLoop) {
        self.empty_loop.extend(empty_loop::check(node));
        visit::visit_expr_loop(self, node);
    }

    fn visit_expr_method_call(&mut self, node: &'ast syn::ExprMethodCall) {
        self.needless_collect.extend(needless_collect::check(node));
        if !self.is_in_tests {
            self.unwrap_used.extend(unwrap_used::check(node));
        }
        visit::visit_expr_method_call(self, node);
    }

    fn visit_expr_unary(&mut self, node: &'ast syn::ExprUnary) {
        self.double_negation.extend(double_negation::check(node));
        visit::visit_expr_unary(self, node);
    }

    fn visit_item_fn(&mut self, node: &'ast syn::ItemFn) {
        self.missing_safety_doc.extend(missing_safety_doc::check(node));
        self.needless_return.extend(needless_return::check(node));
        let outer = std::mem::take(&mut self.branches);
        visit::visit_item_fn(self, node);
        self.complexity.extend(complexity::check(&node.sig, self.branches));
        self.branches = outer;
    }

    fn visit_item_static(&mut self, node: &'ast syn::ItemStatic) {
        self.static_mut.extend(static_mut::check(node));
        visit::visit_item_static(self, node);
    }

    fn visit_lit_int(&mut self, node: &'ast syn::LitInt) {
        self.unreadable_literal.extend(unreadable_literal::check(node));
        visit::visit_lit_int(self, node);
    }

    fn visit_macro(&mut self, node: &'ast syn::Macro) {
        self.dbg_macro.extend(dbg_macro::check(node));
        self.todo_macro.extend(todo_macro::check(node));
        visit::visit_macro(self, node);
    }

    fn visit_pat_type(&mut self, node: &'ast syn::PatType) {
        self.owned_reference.extend(owned_reference::check(node));
        visit::visit_pat_type(self, node);
    }

    fn visit_signature(&mut self, node: &'ast syn::Signature) {
        self.too_many_arguments.extend(too_many_arguments::check(node));
        visit::visit_signature(self, node);
    }

    fn visit_use_path(&mut self, node: &'ast syn::UsePath) {
        self.glob_import.extend(glob_import::check(node));
        visit::visit_use_path(self, node);
    }
}
