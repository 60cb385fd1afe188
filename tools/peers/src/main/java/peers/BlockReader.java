package peers;

import com.google.protobuf.CodedInputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.util.Collector;
import org.apache.kafka.clients.consumer.ConsumerRecord;

/** Reads a RawRecord of proto/schema/taxiflow.proto without copying it. One object is reused for all of its fixes. */
final class BlockReader implements KafkaRecordDeserializationSchema<BlockReader.BlockFix> {
    /** A fix, with its index in its block. */
    public static class BlockFix extends Fix {
        public byte[] block;
        public int idStart;
        public int idLength;
        public int partition;
        public long offset;
        public boolean last;
    }

    private static final int FIXES = 2;
    private static final int IDS = 1;
    private static final int ID_LENGTHS = 2;
    private static final int TIMES = 3;
    private static final int LATITUDES = 4;
    private static final int LONGITUDES = 5;
    private static final int STATUSES = 6;
    private static final int SENT_AT = 7;

    @Override
    public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<BlockFix> out) throws IOException {
        BlockFix fix = new BlockFix();
        byte[] bytes = fix.block = record.value();
        fix.partition = record.partition();
        fix.offset = record.offset();
        CodedInputStream in = CodedInputStream.newInstance(bytes);
        for (int tag; (tag = in.readTag()) >>> 3 != FIXES; in.skipField(tag)) {
            if (tag == 0) {
                return;
            }
        }
        in.pushLimit(in.readRawVarint32());
        int[] starts = new int[SENT_AT], lengths = new int[SENT_AT];
        for (int tag; (tag = in.readTag()) != 0; ) {
            int field = tag >>> 3;
            if (field < SENT_AT) {
                lengths[field] = in.readRawVarint32();
                starts[field] = in.getTotalBytesRead();
                in.skipRawBytes(lengths[field]);
            } else if (field == SENT_AT) {
                fix.sentAtMs = in.readInt64();
            } else {
                in.skipField(tag);
            }
        }

        CodedInputStream idLengths = CodedInputStream.newInstance(bytes, starts[ID_LENGTHS], lengths[ID_LENGTHS]);
        CodedInputStream times = CodedInputStream.newInstance(bytes, starts[TIMES], lengths[TIMES]);
        CodedInputStream latitudes = CodedInputStream.newInstance(bytes, starts[LATITUDES], lengths[LATITUDES]);
        CodedInputStream longitudes = CodedInputStream.newInstance(bytes, starts[LONGITUDES], lengths[LONGITUDES]);
        fix.idStart = starts[IDS];
        for (int place = 0, count = lengths[STATUSES]; place < count; place++) {
            fix.idLength = idLengths.readUInt32();
            fix.taxiId = new String(bytes, fix.idStart, fix.idLength, StandardCharsets.UTF_8);
            fix.timeMs += times.readSInt64();
            fix.latitude = latitudes.readDouble();
            fix.longitude = longitudes.readDouble();
            fix.end = bytes[starts[STATUSES] + place] == 1;
            fix.last = place == count - 1;
            out.collect(fix);
            fix.idStart += fix.idLength;
        }
    }

    @Override
    public TypeInformation<BlockFix> getProducedType() {
        return TypeInformation.of(BlockFix.class);
    }
}
