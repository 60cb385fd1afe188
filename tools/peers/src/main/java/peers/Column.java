package peers;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;

/** The bytes of a packed Protobuf field or of a message, in a buffer that is used again. */
final class Column {
    private ByteBuffer bytes = ByteBuffer.allocate(1 << 14).order(ByteOrder.LITTLE_ENDIAN);

    Column varint(long value) {
        room(10);
        for (; (value & ~0x7FL) != 0; value >>>= 7) {
            bytes.put((byte) (value | 0x80));
        }
        bytes.put((byte) value);
        return this;
    }

    void zigzag(long value) {
        varint(value << 1 ^ value >> 63);
    }

    Column float64(double value) {
        room(8).putDouble(value);
        return this;
    }

    Column raw(byte[] from, int start, int length) {
        room(length).put(from, start, length);
        return this;
    }

    Column varintField(int number, long value) {
        return varint(number << 3).varint(value);
    }

    Column doubleField(int number, double value) {
        return varint(number << 3 | 1).float64(value);
    }

    /** Appends another column as a field, and empties it. */
    Column field(int number, Column content) {
        int length = content.bytes.position();
        content.bytes.clear();
        return varint(number << 3 | 2).varint(length).raw(content.bytes.array(), 0, length);
    }

    /** Returns the content, and empties the column. */
    byte[] take() {
        byte[] content = Arrays.copyOf(bytes.array(), bytes.position());
        bytes.clear();
        return content;
    }

    private ByteBuffer room(int needed) {
        if (bytes.remaining() < needed) {
            bytes = ByteBuffer.allocate(2 * bytes.capacity() + needed).order(ByteOrder.LITTLE_ENDIAN).put(bytes.flip());
        }
        return bytes;
    }
}
