//! Tests of what the other tests rely on: no server is left running, and the proxy loses exactly what it is told to.

use std::{
    env,
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    path::Path,
    process::Command,
    thread,
};

use taxiflow_testkit::{DEADLINE, Process, Proxy, Redis, Scratch, eventually, eventually_ok};

#[cfg(test)]
fn ask(address: SocketAddr, command: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(format!("{command}\r\nQUIT\r\n").as_bytes()).unwrap();
    let mut answer = String::new();
    let _ = stream.read_to_string(&mut answer);
    answer.lines().next().unwrap_or_default().to_owned()
}

#[test]
fn server_dies_with_its_test_process() {
    // This test runs itself again as the process that is killed.
    if env::var_os("BE_THE_VICTIM").is_some() {
        let redis = Redis::start();
        println!("\nserver {} {}", redis.address(), redis.dir().display());
        return thread::sleep(DEADLINE);
    }
    let scratch = Scratch::new("victim");
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["server_dies_with_its_test_process", "--nocapture"]).env("BE_THE_VICTIM", "1");
    let mut victim = Process::spawn(&mut command, &scratch.path().join("log"));
    let line = eventually_ok("the victim's server", || {
        victim.log().lines().find_map(|line| line.strip_prefix("server ").map(str::to_owned)).ok_or("no line yet")
    });
    let (address, dir) = line.split_once(' ').unwrap();
    assert_eq!(ask(address.parse().unwrap(), "PING"), "+PONG");

    victim.kill();

    eventually("the server to go", || TcpStream::connect(address).is_err());
    eventually("its folder to go", || !Path::new(dir).exists());
}

#[test]
fn proxy_loses_a_request_or_only_its_answer() {
    let redis = Redis::start();
    let proxy = Proxy::start();
    proxy.forward_to(redis.address());

    assert!(!proxy.has_triggered());
    proxy.lose_request(|bytes| bytes.starts_with(b"SET"));
    assert_eq!(ask(proxy.address(), "PING"), "+PONG");
    assert!(!proxy.has_triggered());
    assert_eq!(ask(proxy.address(), "SET lost 1"), "");
    assert!(proxy.has_triggered());

    proxy.lose_answer(|bytes| bytes.starts_with(b"SET"));
    assert_eq!(ask(proxy.address(), "SET unanswered 1"), "");
    eventually("the unanswered write", || ask(proxy.address(), "EXISTS unanswered") == ":1");
    assert_eq!(ask(proxy.address(), "EXISTS lost"), ":0");
}
