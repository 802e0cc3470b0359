//! The lints. Each is a visitor that knows nothing of the others.

pub mod bool_comparison;
pub mod collapsible_if;
pub mod complexity;
pub mod dbg_macro;
pub mod deep_nesting;
pub mod double_negation;
pub mod empty_loop;
pub mod float_equality;
pub mod glob_import;
pub mod identical_branches;
pub mod identical_operands;
pub mod len_zero;
pub mod missing_safety_doc;
pub mod needless_bool;
pub mod needless_collect;
pub mod needless_return;
pub mod owned_reference;
pub mod regex_in_loop;
pub mod self_assignment;
pub mod static_mut;
pub mod todo_macro;
pub mod too_many_arguments;
pub mod unreadable_literal;
pub mod unwrap_used;

use syn::visit::Visit;

use crate::Finding;

/// What all lints find in a file, one lint after another. It is written as 24 walks, and runs as one.
#[retreet_macros::fuse(walks = 1)]
pub fn lint(file: &syn::File) -> Vec<Finding> {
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
