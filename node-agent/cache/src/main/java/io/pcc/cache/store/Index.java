package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.sqlite.SQLiteConfig;
import org.sqlite.SQLiteErrorCode;

/**
 * The clean copies by last use, and their totals. Changes are buffered in memory between flushes.
 * The index is trusted only after a clean shutdown and is rebuilt otherwise, so it needs no
 * journal.
 */
public final class Index {
  /** One clean copy. {@code usedAt} is in microseconds since the epoch. */
  public record Row(
      FileId id, long diskBytes, long dataBytes, boolean pinned, long usedAt, Tenancy tenancy) {
    Usage usage() {
      return Index.usage(1, diskBytes, dataBytes, pinned ? diskBytes : 0);
    }
  }

  private static final BytePath DATABASE = BytePath.of("index.db");
  private static final BytePath SHUTDOWN_MARKER = BytePath.of("closed");
  private static final String COLUMNS =
      "high, low, disk_bytes, data_bytes, pinned, used_at, tenant, cold_after";
  private static final int MAX_PENDING_IN_REBUILD = 20_000;

  /**
   * Writing a last-use time costs as much as the open did, so those times are buffered until
   * eviction needs them, or there are more than this.
   */
  private static final int MAX_BUFFERED_USES = 1 << 17;

  private final Descriptor directory;
  private final Warnings warnings;
  private final Connection database;
  private final PreparedStatement select;
  private final boolean wasComplete;
  private final Map<FileId, Optional<Row>> pending = new HashMap<>();
  private final Map<FileId, Long> touched = new ConcurrentHashMap<>();
  private final UsageTotals usageTotals = new UsageTotals();
  private boolean unreliable;
  private boolean complete;
  private volatile boolean closed;

  /** Set during a rebuild: builds a copy's row from its file on disk. */
  private @Nullable Function<FileId, Optional<Row>> rowLoader;

  private Index(
      String url,
      Descriptor directory,
      Warnings warnings,
      boolean wasComplete,
      @Nullable Map<String, Usage> totals)
      throws SQLException {
    this.complete = wasComplete;
    this.directory = directory;
    this.warnings = warnings;
    this.wasComplete = wasComplete;
    SQLiteConfig config = new SQLiteConfig();
    config.setJournalMode(SQLiteConfig.JournalMode.MEMORY);
    config.setSynchronous(SQLiteConfig.SynchronousMode.OFF);
    config.setLockingMode(SQLiteConfig.LockingMode.EXCLUSIVE);
    database = config.createConnection(url);
    try (Statement sql = database.createStatement()) {
      if (!wasComplete) {
        sql.execute("CREATE TABLE copies (" + COLUMNS + ", PRIMARY KEY (high, low)) WITHOUT ROWID");
        sql.execute("CREATE INDEX by_use ON copies (pinned, used_at)");
        sql.execute("CREATE INDEX by_tenant ON copies (pinned, tenant, used_at)");
        sql.execute("CREATE INDEX by_cold ON copies (pinned, cold_after, used_at)");
      }
      (totals != null ? totals : sumRows(sql))
          .forEach((tenant, usage) -> usageTotals.add(tenant, usage, 1));
      select =
          database.prepareStatement(
              "SELECT " + COLUMNS + " FROM copies WHERE high = ? AND low = ?");
    } catch (SQLException e) {
      database.close();
      throw e;
    }
  }

  static Index open(Descriptor directory, Warnings warnings) throws ErrnoException {
    SqliteLibrary.install();
    boolean closed =
        DirectoryReader.names(directory).containsAll(List.of(SHUTDOWN_MARKER, DATABASE));
    Map<String, Usage> totals = closed ? readMarkerTotals(directory) : null;
    DirectoryOps.unlinkIfPresent(directory, SHUTDOWN_MARKER);
    directory.sync();
    if (closed) {
      try {
        return new Index(
            SqliteLibrary.urlOf(directory, DATABASE), directory, warnings, true, totals);
      } catch (SQLException corrupt) {
        // Or the database is an earlier version's, with fewer columns. It is recreated below.
      }
    }
    DirectoryOps.unlinkIfPresent(directory, DATABASE);
    try {
      return new Index(
          SqliteLibrary.urlOf(directory, DATABASE), directory, warnings, false, Map.of());
    } catch (SQLException e) {
      return inMemory(directory, warnings);
    }
  }

  /** For a disk that is full, or has been unmounted: its dirty files must still be restored. */
  private static Index inMemory(Descriptor directory, Warnings warnings) throws ErrnoException {
    try {
      Index index = new Index("jdbc:sqlite::memory:", directory, warnings, false, Map.of());
      index.unreliable = true;
      return index;
    } catch (SQLException e) {
      throw new ErrnoException(EIO, "cannot make its index: " + e.getMessage());
    }
  }

  private static @Nullable Map<String, Usage> readMarkerTotals(Descriptor directory) {
    try (Descriptor marker = DirectoryOps.open(directory, SHUTDOWN_MARKER, O_RDONLY)) {
      return ShutdownMarker.decode(marker.readAll(), directory.stat(DATABASE)).orElse(null);
    } catch (ErrnoException unreadable) {
      return null;
    }
  }

  private static Map<String, Usage> sumRows(Statement sql) throws SQLException {
    Map<String, Usage> totals = new HashMap<>();
    try (ResultSet sums =
        sql.executeQuery(
            "SELECT count(*), sum(disk_bytes), sum(data_bytes), sum(disk_bytes * pinned), tenant FROM copies NOT INDEXED GROUP BY tenant")) {
      while (sums.next()) {
        totals.put(
            sums.getString(5),
            usage(sums.getLong(1), sums.getLong(2), sums.getLong(3), sums.getLong(4)));
      }
    }
    return totals;
  }

  /** The usage of clean copies. */
  static Usage usage(long files, long diskBytes, long dataBytes, long pinnedBytes) {
    return new Usage(files, diskBytes, dataBytes, pinnedBytes, pinnedBytes, 0, 0);
  }

  /** False if the index started empty, and must be rebuilt from the copies. */
  boolean wasComplete() {
    return wasComplete;
  }

  synchronized void beginRebuild(Function<FileId, Optional<Row>> loader) {
    rowLoader = loader;
  }

  /** Adds the row of a copy on disk, unless it has one. */
  synchronized void addFromDisk(FileId id) {
    if (rowLoader != null && !closed && find(id).isEmpty()) {
      rowLoader.apply(id).ifPresent(this::add);
    }
  }

  /** Runs the action if the copy is known to have no row. No row can be added meanwhile. */
  synchronized void ifAbsent(FileId id, Credentials.Action action) throws ErrnoException {
    if (!closed && find(id).isEmpty() && !unreliable) {
      action.run();
    }
  }

  /** Whether so many rows couldn't be written that a rebuild should pause. */
  synchronized boolean isBacklogged() {
    return !closed && pending.size() > MAX_PENDING_IN_REBUILD;
  }

  synchronized void endRebuild(boolean foundAll) {
    if (!closed) {
      flush();
      complete = foundAll;
    }
    rowLoader = null;
  }

  boolean isClosed() {
    return closed;
  }

  UsageTotals usageTotals() {
    return usageTotals;
  }

  synchronized void put(Row row) {
    remove(row.id());
    add(row);
  }

  private void add(Row row) {
    pending.put(row.id(), Optional.of(row));
    usageTotals.add(row.tenancy.tenant(), row.usage(), 1);
  }

  synchronized void remove(FileId id) {
    find(id)
        .ifPresent(
            old -> {
              usageTotals.add(old.tenancy.tenant(), old.usage(), -1);
              pending.put(id, Optional.empty());
            });
  }

  synchronized long usedAt(FileId id, long nowMicros) {
    return Math.max(find(id).map(Row::usedAt).orElse(nowMicros), touched.getOrDefault(id, 0L));
  }

  /** Records a use. Takes no lock, since every open calls it. */
  public void touch(FileId id, long nowMicros) {
    touched.put(id, nowMicros);
  }

  /**
   * The least recently used unpinned copies last used later than {@code after}, of one tenant or,
   * if null, of all.
   */
  public synchronized List<Row> leastRecentlyUsed(@Nullable String tenant, long after, int limit) {
    flush();
    List<Row> rows =
        tenant == null
            ? unpinned("used_at > ? ORDER BY used_at LIMIT ?", after, limit)
            : unpinned("tenant = ? AND used_at > ? ORDER BY used_at LIMIT ?", tenant, after, limit);
    // Rows stay buffered while the disk is full, which is when eviction needs them most.
    return !rows.isEmpty()
        ? rows
        : pending.values().stream()
            .flatMap(Optional::stream)
            .filter(
                row ->
                    !row.pinned()
                        && row.usedAt() > after
                        && (tenant == null || tenant.equals(row.tenancy.tenant())))
            .sorted(Comparator.comparingLong(Row::usedAt))
            .toList();
  }

  /**
   * The unpinned copies whose id's high half exceeds {@code afterHigh}, in id order, which is
   * unrelated to their use.
   */
  public synchronized List<Row> byId(@Nullable String tenant, long afterHigh, int limit) {
    flush();
    // The plus signs keep SQLite from choosing another index, and then sorting.
    return rows(
        "+pinned = 0 AND (?1 IS NULL OR +tenant = ?1) AND high > ?2 ORDER BY high LIMIT ?3",
        tenant,
        afterHigh,
        limit);
  }

  /**
   * Some of the unpinned copies that have been idle for their own {@code coldAfter}, or else for
   * the default.
   */
  public synchronized List<Row> cold(Duration defaultColdAfter, int limit, long nowMicros) {
    List<Row> cold = queryCold(defaultColdAfter, limit, nowMicros);
    if (cold.stream()
        .noneMatch(row -> touched.containsKey(row.id()) || pending.containsKey(row.id()))) {
      return cold;
    }
    flush();
    return queryCold(defaultColdAfter, limit, nowMicros);
  }

  private List<Row> queryCold(Duration defaultColdAfter, int limit, long nowMicros) {
    List<Row> cold = new ArrayList<>();
    // There are no more distinct timeouts than rules, and each takes one index search.
    String nextTime = "cold_after > ? ORDER BY cold_after, used_at LIMIT 1";
    for (List<Row> next = unpinned(nextTime, -1); !next.isEmpty(); ) {
      Duration coldAfter = next.getFirst().tenancy.coldAfter();
      cold.addAll(
          unpinned(
              "cold_after = ? AND used_at < ? LIMIT ?",
              coldAfter.toMillis(),
              nowMicros - (coldAfter.isZero() ? defaultColdAfter : coldAfter).toMillis() * 1000,
              limit));
      next = unpinned(nextTime, coldAfter.toMillis());
    }
    return cold;
  }

  private List<Row> unpinned(String condition, Object... values) {
    return rows("pinned = 0 AND " + condition, values);
  }

  private List<Row> rows(String condition, @Nullable Object... values) {
    List<Row> rows = new ArrayList<>();
    try (PreparedStatement query =
            database.prepareStatement("SELECT " + COLUMNS + " FROM copies WHERE " + condition);
        ResultSet found = bind(query, values).executeQuery()) {
      while (found.next()) {
        rows.add(row(found));
      }
    } catch (SQLException e) {
      onError(e);
    }
    return rows;
  }

  /**
   * Writes the buffered changes, and the last-use times that exceed the buffer's limit. Call it
   * periodically.
   */
  public synchronized void flushPeriodic() {
    flush(rowLoader != null ? Integer.MAX_VALUE : Math.max(0, touched.size() - MAX_BUFFERED_USES));
  }

  public synchronized void flush() {
    flush(Integer.MAX_VALUE);
  }

  private void flush(int maxUses) {
    Map<FileId, Long> uses = new HashMap<>();
    touched.entrySet().stream()
        .limit(maxUses)
        .forEach(use -> uses.put(use.getKey(), use.getValue()));
    if (pending.isEmpty() && uses.isEmpty()) {
      return;
    }
    // Otherwise the use of a copy that a rebuild has yet to reach would be lost.
    uses.keySet().forEach(this::addFromDisk);
    try (Statement sql = database.createStatement()) {
      sql.execute("SAVEPOINT flush");
      try {
        writePending(uses);
      } finally {
        sql.execute("RELEASE flush");
      }
      pending.clear();
    } catch (SQLException e) {
      onError(e);
    }
  }

  synchronized void close(boolean accurate) throws ErrnoException {
    flush();
    closed = true;
    try {
      database.close();
    } catch (SQLException e) {
      onError(e);
    }
    if (accurate && complete && !unreliable) {
      // The rows describe renames and removals that must reach the disk before the marker does.
      directory.syncFileSystem();
      try (Descriptor marker = DirectoryOps.open(directory, SHUTDOWN_MARKER, O_CREAT | O_WRONLY)) {
        marker.write(ShutdownMarker.encode(directory.stat(DATABASE), usageTotals.byTenant()), 0);
      }
    }
  }

  private void writePending(Map<FileId, Long> uses) throws SQLException {
    try (PreparedStatement put =
            database.prepareStatement("REPLACE INTO copies VALUES (?, ?, ?, ?, ?, ?, ?, ?)");
        PreparedStatement delete =
            database.prepareStatement("DELETE FROM copies WHERE high = ? AND low = ?");
        PreparedStatement touch =
            database.prepareStatement(
                "UPDATE copies SET used_at = max(used_at, ?) WHERE high = ? AND low = ?")) {
      for (Map.Entry<FileId, Optional<Row>> change : pending.entrySet()) {
        FileId id = change.getKey();
        Row row = change.getValue().orElse(null);
        (row == null
                ? bind(delete, id.high(), id.low())
                : bind(
                    put,
                    id.high(),
                    id.low(),
                    row.diskBytes(),
                    row.dataBytes(),
                    row.pinned() ? 1 : 0,
                    row.usedAt(),
                    row.tenancy.tenant(),
                    row.tenancy.coldAfter().toMillis()))
            .execute();
      }
      for (Map.Entry<FileId, Long> use : uses.entrySet()) {
        bind(touch, use.getValue(), use.getKey().high(), use.getKey().low()).execute();
        touched.remove(use.getKey(), use.getValue());
      }
    }
  }

  private Optional<Row> find(FileId id) {
    Optional<Row> buffered = pending.get(id);
    if (buffered != null) {
      return buffered;
    }
    try (ResultSet found = bind(select, id.high(), id.low()).executeQuery()) {
      return found.next() ? Optional.of(row(found)) : Optional.empty();
    } catch (SQLException e) {
      onError(e);
      return Optional.empty();
    }
  }

  private void onError(SQLException e) {
    unreliable = true;
    // A failed or full disk has a warning of its own.
    if (Set.of(SQLiteErrorCode.SQLITE_CORRUPT.code, SQLiteErrorCode.SQLITE_NOTADB.code)
        .contains(e.getErrorCode())) {
      warnings.raise(
          Warnings.Topic.INDEX,
          "the cache's index is damaged, and eviction may lag; the next mount rebuilds it");
    }
  }

  private static PreparedStatement bind(PreparedStatement statement, @Nullable Object... values)
      throws SQLException {
    for (int i = 0; i < values.length; i++) {
      statement.setObject(i + 1, values[i]);
    }
    return statement;
  }

  private static Row row(ResultSet found) throws SQLException {
    return new Row(
        new FileId(found.getLong(1), found.getLong(2)),
        found.getLong(3),
        found.getLong(4),
        found.getBoolean(5),
        found.getLong(6),
        new Tenancy(found.getString(7), Duration.ofMillis(found.getLong(8))));
  }
}
