package peers;

import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.util.Map;
import java.util.function.BiConsumer;

/** The command line of every peer: BROKERS RAW_TOPIC OUTPUT_PREFIX json|protobuf|blocks THREADS. */
record Job(String brokers, String input, String prefix, String format, int threads) implements Serializable {
    /** The producer's settings favour throughput. With -Dpeers.linger.ms=0 they favour latency. */
    static final Map<String, String> PRODUCER = Map.of(
            "linger.ms", System.getProperty("peers.linger.ms", "5"), "batch.size", "262144", "compression.type", "lz4");

    static Job from(String[] args) {
        return new Job(args[0], args[1], args[2], args[3], Integer.parseInt(args[4]));
    }

    String topic(boolean alert) {
        return prefix + (alert ? "taxi.violation_alerts.stream" : "taxi.processed_data.stream");
    }

    /** Returns an Output that encodes each result and passes it on, with a flag that says whether it is an alert. */
    static Taxi.Output encoding(Wire wire, BiConsumer<Boolean, byte[]> send) {
        return new Taxi.Output() {
            @Override
            public void processed(Fix fix, Taxi taxi, boolean valid) {
                try {
                    send.accept(false, wire.processed(fix, taxi, valid));
                } catch (IOException e) {
                    throw new UncheckedIOException(e);
                }
            }

            @Override
            public void alert(Fix fix, boolean speeding, double value) {
                try {
                    send.accept(true, wire.alert(fix, speeding, value));
                } catch (IOException e) {
                    throw new UncheckedIOException(e);
                }
            }
        };
    }
}
