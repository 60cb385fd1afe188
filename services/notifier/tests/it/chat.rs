//! Each chat service gets a form that it takes, and in which an id stays text.

use serde_json::json;
use taxiflow_proto::AlertKind;
use taxiflow_service::settings::{ChatService, WebhookFormat, WebhookSettings};

use crate::{
    harness::Harness,
    receiver::{Receiver, Request},
};

/// An id with the mentions and the markup of all four services.
const ID: &str = "@channel <users/all>`\n[a](b)\\";
const QUOTED_SENTENCE: &str =
    "Taxi `@\u{200b}channel ‹users/all›ˋ [a](b)⧵` entered Main Station. 2024-03-15 23:50:00, at 39.90000, 116.40000";

/// Returns the request that a webhook with the format `text` gets at this path.
fn request_at(path: &str, chat: Option<ChatService>) -> Request {
    let receiver = Receiver::answering(200);
    let url = receiver.url.replace("/hook", path).as_str().into();
    let webhook = WebhookSettings { url, format: WebhookFormat::Text, chat, ..WebhookSettings::default() };
    let harness = Harness::new(None, &[webhook]);
    harness.raise(ID, AlertKind::ZoneEnter, "Main Station");
    receiver.answered(200, 1).remove(0)
}

#[test]
fn google_chat_and_mattermost_get_only_a_text() {
    for (path, chat) in [
        ("/v1/spaces/AAAA/messages?key=k", None),
        ("/proxy", Some(ChatService::GoogleChat)),
        ("/hooks/abcdefghijklmnopqrstuvwxyz", None),
        ("/proxy", Some(ChatService::Mattermost)),
    ] {
        let request = request_at(path, chat);
        assert_eq!(request.json(), json!({"text": QUOTED_SENTENCE}), "{path}");
        assert_eq!(request.target, path);
    }
}

#[test]
fn discord_gets_its_own_form_with_no_mentions_and_must_confirm_it() {
    let request = request_at("/api/webhooks/1/x/slack?thread_id=2", Some(ChatService::Discord));
    assert_eq!(request.json(), json!({"content": QUOTED_SENTENCE, "allowed_mentions": {"parse": []}, "flags": 4}));
    assert_eq!(request.target, "/api/webhooks/1/x?thread_id=2&wait=true");
}

#[test]
fn an_unknown_service_gets_the_form_of_slack_with_no_mention() {
    let body = request_at("/other", None).json();
    let text = body["text"].as_str().unwrap();
    assert!(text.starts_with("Taxi @\u{200b}channel &lt;users/all&gt;` [a](b)\\ entered"), "{text}");
    assert_eq!(body["mrkdwn"], false);
}
