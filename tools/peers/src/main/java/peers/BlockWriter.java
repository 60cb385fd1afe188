package peers;

import java.util.stream.Stream;
import peers.BlockReader.BlockFix;
import peers.FlinkBlocksPeer.CountedTaxi;

/** Writes the RowBlock and the Alert of proto/schema/taxiflow.proto. An alert gets no id, which favours the peer. */
final class BlockWriter {
    static final int ACCEPTED = 0, JUMP = 1, REPEAT = 3;
    private static final int ENDED = 1 << 2, IN_RANGE = 1 << 3;
    private static final int FORMAT = 1, IDS = 2, ID_LENGTHS = 3, TIMES = 4, LATITUDES = 5, LONGITUDES = 6, FLAGS = 7, SPEEDS = 8,
            AVERAGE_SPEEDS = 9, DISTANCES = 10, CENTRE_DISTANCES = 11, FIXES = 12, ACCEPTED_FIXES = 13, SPEED_ALERTS = 14,
            GEOFENCE_ALERTS = 15, SPANS = 16;

    /** By field number. */
    private final Column[] columns = Stream.generate(Column::new).limit(SPANS + 1).toArray(Column[]::new);
    private final Column message = new Column(), part = new Column();
    private int rows;
    private long lastTimeMs;

    void row(BlockFix fix, CountedTaxi taxi, int outcome) {
        boolean jump = outcome == JUMP;
        long timeMs = jump ? fix.timeMs : taxi.goodMs;
        columns[IDS].raw(fix.block, fix.idStart, fix.idLength);
        columns[ID_LENGTHS].varint(fix.idLength);
        columns[TIMES].zigzag(timeMs - lastTimeMs);
        columns[LATITUDES].float64(jump ? fix.latitude : taxi.goodLat);
        columns[LONGITUDES].float64(jump ? fix.longitude : taxi.goodLon);
        columns[FLAGS].varint(outcome | (fix.end && !jump ? ENDED : 0) | (taxi.centreKm <= 15 ? IN_RANGE : 0));
        columns[SPEEDS].float64(taxi.speed);
        columns[AVERAGE_SPEEDS].float64(taxi.averageSpeed());
        columns[DISTANCES].float64(taxi.distanceKm);
        columns[CENTRE_DISTANCES].float64(taxi.centreKm);
        columns[FIXES].varint(taxi.fixes);
        columns[ACCEPTED_FIXES].varint(taxi.accepted);
        columns[SPEED_ALERTS].varint(taxi.speedAlerts);
        columns[GEOFENCE_ALERTS].varint(taxi.geofenceAlerts);
        lastTimeMs = timeMs;
        rows++;
    }

    boolean isEmpty() {
        return rows == 0;
    }

    /** Returns the rows so far, which all come from the block of this fix, and begins the next. */
    byte[] takeRows(BlockFix fix) {
        long now = System.currentTimeMillis();
        columns[SPANS].varintField(1, rows).field(2, version(fix, 0))
                .varintField(3, fix.sentAtMs).varintField(4, now).varintField(5, now);
        message.varintField(FORMAT, 1);
        for (int field = IDS; field <= SPANS; field++) {
            message.field(field, columns[field]);
        }
        rows = 0;
        lastTimeMs = 0;
        return message.take();
    }

    byte[] alert(BlockFix fix, boolean speeding, double value) {
        return message.varintField(FORMAT, 1).varintField(3, speeding ? 1 : 2)
                .field(4, part.raw(fix.block, fix.idStart, fix.idLength)).varintField(5, fix.timeMs)
                .doubleField(6, fix.latitude).doubleField(7, fix.longitude).doubleField(8, value).varintField(9, fix.end ? 1 : 0)
                .field(10, version(fix, rows)).varintField(11, fix.sentAtMs).varintField(12, System.currentTimeMillis())
                .take();
    }

    private Column version(BlockFix fix, int place) {
        return part.varintField(1, 1).varintField(2, fix.offset).varintField(3, place);
    }
}
