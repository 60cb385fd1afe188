//! A call for help passes the limits and the queue.

use taxiflow_proto::AlertKind;
use taxiflow_service::settings::WebhookSettings;

use crate::{
    harness::{Harness, webhook},
    receiver::Receiver,
};

#[test]
fn an_sos_is_sent_when_both_limits_are_used_up() {
    let receiver = Receiver::answering(200);
    let harness = Harness::new(None, &[WebhookSettings { max_per_taxi: 1, max_total: 1, ..webhook(&receiver) }]);
    harness.raise_speeding(&["a", "b"]);
    harness.await_count("total_limit", 1);
    for taxi in ["a", "a", "b"] {
        harness.raise(taxi, AlertKind::Sos, "");
    }
    assert_eq!(receiver.taxis(4), ["a", "a", "a", "b"]);
    assert_eq!(receiver.answered(200, 4)[3].json()["type"], "alert.sos");
}

#[test]
fn an_sos_gets_into_a_full_queue_and_overtakes_the_alerts_that_wait() {
    let receiver = Receiver::answering(503);
    let unlimited = WebhookSettings { max_per_taxi: 100_000, max_total: 100_000, ..webhook(&receiver) };
    let harness = Harness::new(None, &[unlimited]);
    // The log in memory keeps few records until the notifier has begun to read.
    harness.raise_speeding(&["waiting"]);
    receiver.answered(503, 1);
    harness.raise_speeding(&["waiting"; 10_000]);
    harness.await_count("overflowed", 1);
    harness.raise("first call", AlertKind::Sos, "");
    harness.raise("second call", AlertKind::Sos, "");
    harness.await_metric("taxiflow_notifications_waiting{webhook=\"0\"} 10002");
    receiver.answer(200);
    assert_eq!(receiver.taxis(4)[..4], ["waiting", "first call", "second call", "waiting"]);
}
