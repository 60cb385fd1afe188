package peers;

import java.io.IOException;
import java.util.Arrays;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.sink.KafkaSinkBuilder;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.streaming.api.datastream.DataStreamUtils;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.util.Collector;
import org.apache.kafka.clients.producer.ProducerRecord;
import peers.BlockReader.BlockFix;

/**
 * {@link FlinkPeer} on Taxiflow's blocks, in and out. A block is unpacked, run through the rules and packed again in one
 * chain on one thread, so no checkpoint can fall inside it.
 */
public final class FlinkBlocksPeer {
    /** A taxi's state, with the counts that each row of a block carries. */
    public static class CountedTaxi extends Taxi {
        public int fixes;
        public int accepted;
        public int speedAlerts;
        public int geofenceAlerts;
    }

    /** An encoded output on its way to the sink. Only an alert has a key. */
    public static class Message {
        public int partition;
        public byte[] key;
        public byte[] value;
    }

    public static void main(String[] args) throws Exception {
        Job job = Job.from(args);
        if (job.threads() != 1) {
            throw new IllegalArgumentException("this job has no shuffle, and so runs on one thread");
        }
        StreamExecutionEnvironment env = FlinkPeer.environment(job);
        // Like Taxiflow, this job uses no checksums and no compression, and lets the system size the socket buffers.
        KafkaSource<BlockFix> source = KafkaSource.<BlockFix>builder()
                .setBootstrapServers(job.brokers())
                .setTopics(job.input())
                .setGroupId(job.prefix() + "flink")
                .setStartingOffsets(OffsetsInitializer.earliest())
                .setProperty("check.crcs", "false")
                .setProperty("receive.buffer.bytes", "-1")
                .setDeserializer(new BlockReader())
                .build();
        KafkaSinkBuilder<Message> sink = KafkaSink.<Message>builder()
                .setBootstrapServers(job.brokers())
                .setDeliveryGuarantee(DeliveryGuarantee.AT_LEAST_ONCE)
                .setRecordSerializer(new Route(job));
        Job.PRODUCER.forEach(sink::setProperty);
        sink.setProperty("compression.type", "none").setProperty("send.buffer.bytes", "-1");

        DataStreamUtils.reinterpretAsKeyedStream(env.fromSource(source, WatermarkStrategy.noWatermarks(), "raw"), fix -> fix.taxiId)
                .process(new Rules())
                .sinkTo(sink.build());
        env.execute();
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
            return new ProducerRecord<>(message.key == null ? processed : alerts, message.partition, message.key, message.value);
        }
    }

    static final class Rules extends KeyedProcessFunction<String, BlockFix, Message> implements Taxi.Output {
        private transient ValueState<CountedTaxi> state;
        private transient BlockWriter writer;
        private transient Message message;
        private transient Collector<Message> collector;
        private transient CountedTaxi taxi;

        @Override
        public void open(OpenContext context) {
            state = getRuntimeContext().getState(new ValueStateDescriptor<>("taxi", CountedTaxi.class));
            writer = new BlockWriter();
            message = new Message();
        }

        @Override
        public void processElement(BlockFix fix, Context context, Collector<Message> out) throws IOException {
            taxi = state.value();
            if (taxi == null) {
                taxi = new CountedTaxi();
                state.update(taxi);
            }
            collector = out;
            long goodBeforeMs = taxi.goodMs;
            taxi.fixes++;
            taxi.step(fix, this);
            if (taxi.goodMs != goodBeforeMs) {
                taxi.accepted++;
                writer.row(fix, taxi, BlockWriter.ACCEPTED);
            } else if (fix.end && taxi.goodMs != 0) {
                writer.row(fix, taxi, BlockWriter.REPEAT);
            }
            if (fix.end) {
                state.clear();
            }
            if (fix.last && !writer.isEmpty()) {
                send(fix, null, writer.takeRows(fix));
            }
        }

        /** Writes only jumps. The kind of every other row is known only from the taxi's state after the step. */
        @Override
        public void processed(Fix fix, Taxi ignored, boolean valid) {
            if (!valid) {
                writer.row((BlockFix) fix, taxi, BlockWriter.JUMP);
            }
        }

        @Override
        public void alert(Fix cause, boolean speeding, double value) {
            BlockFix fix = (BlockFix) cause;
            if (speeding) {
                taxi.speedAlerts++;
            } else {
                taxi.geofenceAlerts++;
            }
            send(fix, Arrays.copyOfRange(fix.block, fix.idStart, fix.idStart + fix.idLength), writer.alert(fix, speeding, value));
        }

        private void send(BlockFix fix, byte[] key, byte[] value) {
            message.partition = fix.partition;
            message.key = key;
            message.value = value;
            collector.collect(message);
        }
    }
}
