//! What became of the sites of a workspace.

use retreet_grammar::rust::lower::{Lowered, Unread};
use retreet_grammar::rust::sites::Site;
use retreet_grammar::rust::workspace::{FileId, FnId};
use retreet_transforms::Proposal;

use super::Parallel;

#[derive(Default)]
pub(crate) struct Outcome {
    /// The new text of each file that changes. All of it is proved.
    pub texts: Vec<(FileId, String)>,
    /// In the order of the source.
    pub sites: Vec<SiteOutcome>,
    /// The functions that may be sites, and have no lowering.
    pub unread: Vec<(FnId, Unread)>,
    /// Nothing unless forks were asked for.
    pub parallel: Option<Parallel>,
}

/// All ids and spans are those of the workspace as it was given.
pub(crate) struct SiteOutcome {
    pub site: Site,
    /// The site as it was, with the passes that cannot be read and what is assumed.
    pub lowered: Lowered,
    /// What the engine makes of that, with the obstacles.
    pub proposal: Proposal,
    /// How often it walks its tree, before and after.
    pub walks: [u64; 2],
    /// The rewrites that were accepted.
    pub fusions: Vec<Fusion>,
    /// Why other candidates were not, each as a clause.
    pub rejections: Vec<String>,
}

pub(crate) struct Fusion {
    /// Each new function, with those whose work it does.
    pub joined: Vec<(String, Vec<String>)>,
    /// What has become `pub(crate)`.
    pub widened: Vec<String>,
}
