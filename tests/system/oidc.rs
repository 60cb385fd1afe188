//! The services sign in to Kafka with tokens from an OIDC provider.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    thread,
};

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::json;
use taxiflow_proto::time::now_ms;
use taxiflow_testkit::{Kafka, KafkaOptions};

use crate::harness::{Broker, Deployment, Results, fix};

const CLIENT_ID: &str = "taxiflow";
const CLIENT_SECRET: &str = "oidc-secret";

/// Starts a broker that takes only clients with a token. It accepts tokens that are not signed.
fn broker() -> Kafka {
    let properties = [
        "listener.security.protocol.map=CLIENT:SASL_PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "sasl.enabled.mechanisms=OAUTHBEARER",
        "listener.name.client.oauthbearer.sasl.jaas.config=\
         org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required \
         unsecuredLoginStringClaim_sub=broker;",
    ];
    Kafka::with(KafkaOptions { steady: true, properties: properties.map(Into::into).into(), ..KafkaOptions::default() })
}

/// Starts a token endpoint, and returns its URL.
fn provider() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/token", listener.local_addr().unwrap());
    thread::spawn(move || listener.incoming().flatten().for_each(|connection| _ = grant_token(&connection)));
    url
}

/// Answers one request, if it has the client's credentials.
fn grant_token(mut connection: &TcpStream) -> Option<()> {
    let mut reader = BufReader::new(connection);
    let headers: Vec<_> = reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = headers.iter().find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok())?;
    reader.read_exact(&mut vec![0; length]).ok()?;
    let credentials = BASE64_STANDARD.encode(format!("{CLIENT_ID}:{CLIENT_SECRET}"));
    headers.iter().find(|line| **line == format!("Authorization: Basic {credentials}"))?;

    let parts = [json!({"alg": "none"}), json!({"sub": CLIENT_ID, "exp": now_ms() / 1000 + 3600})];
    let [header, claims] = parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()));
    let body = json!({"access_token": format!("{header}.{claims}.")}).to_string();
    let head = "HTTP/1.1 200 OK\r\ncontent-type: application/json\r\nconnection: close";
    write!(connection, "{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).ok()
}

#[test]
fn pipeline_runs_on_a_broker_that_wants_a_token() {
    let mut deployment = Deployment::new(Broker::Own(broker()));
    let properties = [
        ("security.protocol", "SASL_PLAINTEXT"),
        ("sasl.mechanism", "OAUTHBEARER"),
        ("sasl.oauthbearer.method", "oidc"),
        ("sasl.oauthbearer.token.endpoint.url", &provider()),
        ("sasl.oauthbearer.client.id", CLIENT_ID),
        ("sasl.oauthbearer.client.secret", CLIENT_SECRET),
    ];
    for (name, value) in properties {
        deployment.set(&format!("kafka.properties.\"{name}\""), value);
    }

    deployment.start_pipeline().send(&[fix("cab", 0, 0.0)]);

    deployment.wait("the fix", |deployment| Results::of(deployment, 1));
    deployment.stop();
}
