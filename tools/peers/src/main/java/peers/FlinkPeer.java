package peers;

import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.util.Map;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.KafkaSinkBuilder;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.DataStreamUtils;
import org.apache.flink.streaming.api.datastream.KeyedStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.apache.kafka.clients.producer.ProducerRecord;

/** The rules as a Flink job, tuned: one operator, heap state, object reuse, no Kryo, and no shuffle on one thread. */
public final class FlinkPeer {
    /** An encoded output on its way to the sink. */
    public static class Message {
        public boolean alert;
        public String taxiId;
        public byte[] value;
    }

    public static void main(String[] args) throws Exception {
        Job job = Job.from(args);
        StreamExecutionEnvironment env = environment(job);
        KafkaSource<Fix> source = KafkaSource.<Fix>builder()
                .setBootstrapServers(job.brokers())
                .setTopics(job.input())
                .setGroupId(job.prefix() + "flink")
                .setStartingOffsets(OffsetsInitializer.earliest())
                .setProperty("max.poll.records", "5000")
                .setValueOnlyDeserializer(new Decode(job))
                .build();
        KafkaSinkBuilder<Message> sink = KafkaSink.<Message>builder()
                .setBootstrapServers(job.brokers())
                .setDeliveryGuarantee(DeliveryGuarantee.AT_LEAST_ONCE)
                .setRecordSerializer(new Route(job));
        Job.PRODUCER.forEach(sink::setProperty);

        DataStream<Fix> fixes = env.fromSource(source, WatermarkStrategy.noWatermarks(), "raw");
        KeyedStream<Fix, String> byTaxi = job.threads() == 1
                ? DataStreamUtils.reinterpretAsKeyedStream(fixes, fix -> fix.taxiId)
                : fixes.keyBy(fix -> fix.taxiId);
        byTaxi.process(new Rules(job)).sinkTo(sink.build());
        env.execute();
    }

    static StreamExecutionEnvironment environment(Job job) throws IOException {
        return StreamExecutionEnvironment.getExecutionEnvironment(Configuration.fromMap(Map.of(
                "parallelism.default", String.valueOf(job.threads()),
                "pipeline.object-reuse", "true",
                "pipeline.generic-types", "false",
                "execution.buffer-timeout.interval", "5 ms",
                "execution.checkpointing.interval", "1 s",
                "execution.checkpointing.dir", Files.createTempDirectory("flink-peer").toUri().toString(),
                "jobmanager.bind-host", "127.0.0.1",
                "rest.bind-address", "127.0.0.1")));
    }

    static final class Decode extends AbstractDeserializationSchema<Fix> {
        private final Job job;
        private transient Wire wire;

        Decode(Job job) {
            this.job = job;
        }

        @Override
        public void open(InitializationContext context) {
            wire = Wire.named(job.format());
        }

        @Override
        public Fix deserialize(byte[] bytes) throws IOException {
            return wire.decode(bytes);
        }
    }

    static final class Route implements KafkaRecordSerializationSchema<Message> {
        private final String processed;
        private final String alerts;

        Route(Job job) {
            processed = job.topic(false);
            alerts = job.topic(true);
        }

        @Override
        public ProducerRecord<byte[], byte[]> serialize(Message message, KafkaSinkContext context, Long time) {
            return new ProducerRecord<>(message.alert ? alerts : processed, message.taxiId.getBytes(StandardCharsets.UTF_8), message.value);
        }
    }

    static final class Rules extends KeyedProcessFunction<String, Fix, Message> {
        private final Job job;
        private transient ValueState<Taxi> state;
        private transient Taxi.Output output;
        private transient Message message;
        private transient Collector<Message> collector;

        Rules(Job job) {
            this.job = job;
        }

        @Override
        public void open(OpenContext context) {
            state = getRuntimeContext().getState(new ValueStateDescriptor<>("taxi", Taxi.class));
            message = new Message();
            output = Job.encoding(Wire.named(job.format()), (alert, value) -> {
                message.alert = alert;
                message.value = value;
                collector.collect(message);
            });
        }

        @Override
        public void processElement(Fix fix, Context context, Collector<Message> out) throws IOException {
            Taxi taxi = state.value();
            if (taxi == null) {
                taxi = new Taxi();
                state.update(taxi);
            }
            collector = out;
            message.taxiId = fix.taxiId;
            taxi.step(fix, output);
            if (fix.end) {
                state.clear();
            }
        }
    }
}
