package peers;

import java.util.stream.Stream;
import peers.BlockReader.BlockFix;
import peers.FlinkBlocksPeer.CountedTaxi;

/** Writes the RowBlock and the Alert of proto/schema/taxiflow.proto. An alert gets no id, which favours the peer. */
final class BlockWriter {
    static final int ACCEPTED = 0;
    static final int JUMP = 1;
    static final int REPEAT = 3;
    private static final int ENDED = 1 << 2;
    private static final int IN_RANGE = 1 << 3;
    private static final int FORMAT = 1;
    private static final int IDS = 2;
    private static final int ID_LENGTHS = 3;
    private static final int TIMES = 4;
    private static final int LATITUDES = 5;
    private static final int LONGITUDES = 6;
    private static final int FLAGS = 7;
    private static final int SPEEDS = 8;
    private static final int AVERAGE_SPEEDS = 9;
    private static final int DISTANCES = 10;
    private static final int CENTRE_DISTANCES = 11;
    private static final int FIXES = 12;
    private static final int ACCEPTED_FIXES = 13;
    private static final int SPEED_ALERTS = 14;
    private static final int GEOFENCE_ALERTS = 15;
    private static final int SPANS = 16;

    /** The columns, indexed by their field numbers. */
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

    /**
     * Returns the collected rows as one block, and starts a new block. All rows come from the same block as this fix.
     */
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
