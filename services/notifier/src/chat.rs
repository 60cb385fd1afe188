//! What each chat service needs, so that it takes a message and shows the names in it as text.
//!
//! Devices choose their own ids, so an id must never become a mention, a link with a false label, or other markup.

use reqwest::Url;
use serde_json::{Value, json};
use taxiflow_service::settings::{ChatService, WebhookFormat, WebhookSettings};

/// The flag of a Discord message that turns the previews of links off.
const DISCORD_SUPPRESS_EMBEDS: u32 = 1 << 2;
/// The length of the id in the address of a Mattermost webhook.
const MATTERMOST_ID_LENGTH: usize = 26;

/// Returns the service whose form the webhook gets, or `None` if it gets alerts as JSON.
pub(crate) fn service_of(webhook: &WebhookSettings, url: &Url) -> Option<ChatService> {
    webhook.chat.or_else(|| (webhook.format == WebhookFormat::Text).then(|| recognise(url)))
}

/// Most other services take Slack's form, so that is the form for an unknown address.
fn recognise(url: &Url) -> ChatService {
    let host = url.host_str().unwrap_or_default();
    let is_on = |domain: &str| host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
    let segments: Vec<_> = url.path().split('/').filter(|segment| !segment.is_empty()).collect();
    match segments[..] {
        ["v1", "spaces", _, "messages"] => ChatService::GoogleChat,
        _ if is_on("discord.com") || is_on("discordapp.com") => ChatService::Discord,
        [.., "hooks", id] if id.len() == MATTERMOST_ID_LENGTH => ChatService::Mattermost,
        _ => ChatService::Slack,
    }
}

/// Returns the address to which the service's form is sent.
pub(crate) fn address(service: Option<ChatService>, mut url: Url) -> Url {
    if service == Some(ChatService::Discord) {
        // The address that ends in `/slack` takes Slack's form, which cannot turn mentions off.
        let path = url.path().trim_end_matches('/').trim_end_matches("/slack").to_owned();
        url.set_path(&path);
        // Without `wait`, Discord answers with success before it knows whether it can save the message.
        if !url.query_pairs().any(|(name, _)| name == "wait") {
            url.query_pairs_mut().append_pair("wait", "true");
        }
    }
    url
}

pub(crate) fn body(service: ChatService, text: &str) -> Value {
    match service {
        ChatService::Discord => {
            json!({"content": text, "allowed_mentions": {"parse": []}, "flags": DISCORD_SUPPRESS_EMBEDS})
        }
        // Google Chat refuses every member that it does not know.
        ChatService::GoogleChat | ChatService::Mattermost => json!({"text": text}),
        _ => json!({"text": text, "mrkdwn": false, "unfurl_links": false}),
    }
}

/// Returns a taxi's id or a zone's name as it must be written into a message.
pub(crate) fn quote(service: ChatService, name: &str) -> String {
    // A zero-width space after `@` breaks a mention, also on a service that was taken for Slack.
    let name = name.replace(char::is_control, " ").replace('@', "@\u{200b}");
    if service == ChatService::Slack {
        // Slack reads `<!channel>` and links out of these three characters, even with its markup off.
        return name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    }
    if name.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, ' ' | '-')) {
        return name;
    }
    // These services cannot turn markup off, but have none inside a code span. Characters that would end the span are
    // replaced with similar ones. So are angle brackets, which a service may expand before it looks for spans.
    let replace = |letter| match letter {
        '`' => 'ˋ',
        '\\' => '⧵',
        '<' => '‹',
        '>' => '›',
        other => other,
    };
    format!("`{}`", name.chars().map(replace).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_is_recognised_by_its_address() {
        for (url, service) in [
            ("https://hooks.slack.com/services/T0/B0/x", ChatService::Slack),
            ("https://chat.googleapis.com/v1/spaces/AAAA/messages?key=k&token=t", ChatService::GoogleChat),
            ("https://discord.com/api/webhooks/1/x", ChatService::Discord),
            ("https://ptb.discordapp.com/api/webhooks/1/x/slack", ChatService::Discord),
            ("https://notdiscord.com/api/webhooks/1/x", ChatService::Slack),
            ("https://example.org/team/hooks/abcdefghijklmnopqrstuvwxyz", ChatService::Mattermost),
            ("https://example.org/hooks/short", ChatService::Slack),
        ] {
            assert_eq!(recognise(&url.parse().unwrap()), service, "{url}");
        }
    }
}
