//! The access checks: tokens and their roles, and the checks that keep the pages of other sites out.

use std::{fs, net::IpAddr, path::Path};

use actix_web::{
    HttpRequest,
    http::{StatusCode, header, uri::Authority},
};
use anyhow::{Context as _, bail, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};
use subtle::{Choice, ConstantTimeEq};
use taxiflow_service::settings::{GatewaySettings, Role};

use crate::http::{Params, Problem};

struct Token {
    role: Role,
    secret: String,
}

pub struct Access {
    tokens: Vec<Token>,
    anonymous: Role,
    /// The host names that an anonymous caller may use, besides those of loopback. `None` allows every name.
    hosts: Option<Vec<String>>,
    origins: Vec<String>,
}

impl Access {
    pub fn new(settings: &GatewaySettings) -> anyhow::Result<Self> {
        let mut tokens = settings.tokens_file.as_deref().map(read_tokens).transpose()?.unwrap_or_default();
        let lists = [
            (Role::Read, &settings.read_tokens),
            (Role::Ingest, &settings.ingest_tokens),
            (Role::Admin, &settings.admin_tokens),
        ];
        for (role, list) in lists {
            for token in list.iter().map(|token| token.expose()) {
                ensure!(is_token(token), "gateway.{}_tokens: a token must be ASCII text with no spaces", role.name());
                tokens.push(Token { role, secret: token.to_owned() });
            }
        }

        let on_loopback = settings.listen.ip().is_loopback();
        let anonymous = match settings.anonymous_role {
            Some(role) => role,
            None if !tokens.is_empty() => Role::None,
            None if on_loopback => Role::Admin,
            None => bail!(
                "gateway.listen is {}, where anyone on the network could read and write. Set tokens \
                 (gateway.read_tokens, gateway.ingest_tokens, gateway.admin_tokens or gateway.tokens_file) or \
                 gateway.anonymous_role, or listen on loopback",
                settings.listen
            ),
        };
        Ok(Self {
            tokens,
            anonymous,
            // A container listens on every address, even if its port is published only on loopback. So a list of
            // hosts applies on any address.
            hosts: (on_loopback || !settings.allowed_hosts.is_empty()).then(|| settings.allowed_hosts.to_vec()),
            origins: settings.allowed_origins.iter().map(|origin| origin.trim_end_matches('/').to_owned()).collect(),
        })
    }

    /// Returns the caller's role, if that role is `needed` or admin.
    ///
    /// A caller with a known token may also do everything that an anonymous caller may do.
    pub fn authorise(&self, request: &HttpRequest, needed: Role) -> Result<Role, Problem> {
        let token = token_of(request).or_else(|| self.basic_token(request)).filter(|_| !self.tokens.is_empty());
        if let Some(token) = &token {
            let roles = self.roles_of(token);
            if roles.is_empty() {
                return Err(Problem::new(StatusCode::UNAUTHORIZED, "the token is not known"));
            }
            if let Some(role) = [Role::Admin, needed].into_iter().find(|role| roles.contains(role)) {
                return Ok(role);
            }
        }
        if [Role::Admin, needed].contains(&self.anonymous) {
            return self.check_host(request).map(|()| self.anonymous);
        }
        let detail = format!("this needs a token with the role {}", needed.name());
        Err(Problem::new(if token.is_some() { StatusCode::FORBIDDEN } else { StatusCode::UNAUTHORIZED }, detail))
    }

    /// Returns the password or the user name of Basic authentication, if it is a known token. Other credentials are
    /// ignored, because they may be meant for a proxy in front of the gateway.
    fn basic_token(&self, request: &HttpRequest) -> Option<String> {
        let credentials = String::from_utf8(BASE64_STANDARD.decode(authorization(request, "basic")?).ok()?).ok()?;
        let (user, password) = credentials.split_once(':')?;
        [password, user].into_iter().find(|token| !self.roles_of(token).is_empty()).map(str::to_owned)
    }

    /// Compares with every known token in constant time, so that the time does not show how much of a guess is right.
    fn roles_of(&self, token: &str) -> Vec<Role> {
        let same = |known: &str| -> Choice { known.as_bytes().ct_eq(token.as_bytes()) };
        self.tokens.iter().filter(|known| same(&known.secret).into()).map(|known| known.role).collect()
    }

    /// Prevents DNS rebinding: any site can point its own name at 127.0.0.1, and its page would then count as ours.
    fn check_host(&self, request: &HttpRequest) -> Result<(), Problem> {
        let Some(allowed) = &self.hosts else { return Ok(()) };
        let Some(host) = request.headers().get(header::HOST) else { return Ok(()) };
        let name =
            Authority::try_from(host.as_bytes()).map(|host| host.host().to_ascii_lowercase()).unwrap_or_default();
        let is_local = name == "localhost"
            || name.ends_with(".localhost")
            || name.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback());
        if is_local || allowed.iter().any(|allowed| allowed.eq_ignore_ascii_case(&name)) {
            return Ok(());
        }
        Err(Problem::forbidden("without a token, the Host must be localhost or in gateway.allowed_hosts"))
    }

    /// Refuses the pages of other sites, because a browser lets any page open a socket or send a write.
    ///
    /// A caller that is not a browser sends neither `Origin` nor `Sec-Fetch-Site`, and passes.
    pub fn check_origin(&self, request: &HttpRequest) -> Result<(), Problem> {
        let allowed = match header_text(request, "origin") {
            Some(origin) => {
                let own = origin.split_once("://").zip(header_text(request, "host"));
                own.is_some_and(|((_, authority), host)| authority.eq_ignore_ascii_case(host))
                    || self.lists_origin(origin)
            }
            // An image or a link on another site's page has no Origin.
            None => !matches!(header_text(request, "sec-fetch-site"), Some("cross-site" | "same-site")),
        };
        if allowed { Ok(()) } else { Err(Problem::forbidden("the page's Origin is not in gateway.allowed_origins")) }
    }

    pub fn lists_origin(&self, origin: &str) -> bool {
        self.origins.iter().any(|allowed| allowed == "*" || allowed == origin)
    }
}

/// A header that is not text counts as present and empty.
fn header_text<'a>(request: &'a HttpRequest, name: &str) -> Option<&'a str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Returns the credentials in the `Authorization` header, if they have this scheme.
fn authorization<'a>(request: &'a HttpRequest, scheme: &str) -> Option<&'a str> {
    let (given, credentials) = header_text(request, "authorization")?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
}

/// Returns the token from the header, the query, or the path of a route that has a `{token}`.
fn token_of(request: &HttpRequest) -> Option<String> {
    // No token has a space, so a space in the query is a `+` that the caller did not encode.
    let in_query =
        || Params::parse(request.query_string().as_bytes()).all("token").next().map(|token| token.replace(' ', "+"));
    let path = request.match_info();
    let in_path = || path.get("token").and_then(|_| path.load::<String>().ok());
    authorization(request, "bearer")
        .map(str::to_owned)
        .or_else(in_query)
        .or_else(in_path)
        .filter(|token| !token.is_empty())
}

fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// Reads `gateway.tokens_file`. An error gives the number of the line but never its text, which may hold a token.
fn read_tokens(path: &Path) -> anyhow::Result<Vec<Token>> {
    let file = path.display();
    let text = fs::read_to_string(path).with_context(|| format!("gateway.tokens_file: cannot read {file} as UTF-8"))?;
    let mut tokens = Vec::new();
    for (index, line) in text.trim_start_matches('\u{feff}').replace("\r\n", "\n").split(['\n', '\r']).enumerate() {
        let words: Vec<&str> = line.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
        let role = |name: &str| [Role::Read, Role::Ingest, Role::Admin].into_iter().find(|role| role.name() == name);
        match (words.first().and_then(|name| role(&name.to_lowercase())), &words[..]) {
            (_, []) => {}
            (Some(role), [_, token]) if is_token(token) => tokens.push(Token { role, secret: (*token).to_owned() }),
            _ => {
                bail!("gateway.tokens_file: {file}:{}: expected read, ingest or admin, a space and a token", index + 1)
            }
        }
    }
    // Otherwise an emptied file would open the gateway to everyone.
    ensure!(!tokens.is_empty(), "gateway.tokens_file: {file} holds no token");
    Ok(tokens)
}
