//! Sends a fix to the rejected topic.

use taxiflow_proto::RejectReason;
use taxiflow_stream::shard::Outputs;

use crate::{emitter::RejectedInput, incoming::IncomingFix, stage::Processor};

impl Processor {
    pub(crate) fn reject_fix(
        &mut self,
        incoming: &IncomingFix<'_>,
        reason: RejectReason,
        detail: &str,
        out: &mut Outputs,
    ) {
        self.reject(incoming, reason, detail, Some(incoming.fix.taxi_id), out);
    }

    /// A JSON record is kept as it came. A fix from a block is written as JSON, and has its index there.
    pub(crate) fn reject(
        &mut self,
        incoming: &IncomingFix<'_>,
        reason: RejectReason,
        detail: &str,
        taxi_id: Option<&str>,
        out: &mut Outputs,
    ) {
        let IncomingFix { fix, readings, repeated_time: _, source, index } = incoming;
        let as_json = (!source.is_json()).then(|| self.wire.fix_as_json_with(fix, readings, source.sent_at_ms));
        let rejected = RejectedInput {
            reason,
            detail,
            taxi_id: taxi_id.unwrap_or_default(),
            original: as_json.as_deref().unwrap_or(source.original),
            index: as_json.is_some().then_some(*index),
        };
        self.emitter.reject(&rejected, out);
    }
}
