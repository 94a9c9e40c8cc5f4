package io.pcc.cache.store;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.OriginStat;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.nio.BufferUnderflowException;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import org.sqlite.SQLiteConfig;

/**
 * Persists the origin's latest lookups, attributes and listings, for a mount that serves offline.
 * It is only a fallback, so anything that it can't store or read is simply a miss.
 */
public final class MetadataStore {
  private enum Kind {
    NAME,
    STAT,
    FACT,
    LISTING,
    ITEM
  }

  private static final System.Logger LOG = System.getLogger(MetadataStore.class.getName());
  private static final BytePath DATABASE = BytePath.of("catalog.db");

  /** Beyond this many rows, the oldest inserted are deleted. */
  private static final long MAX_ROWS = 16_000_000;

  private static final int MAX_PENDING = 100_000;

  private final Descriptor directory;
  private final Map<Hash, byte[]> pending = new ConcurrentHashMap<>();
  private @Nullable Connection database;
  private boolean failing;

  public MetadataStore(Disk disk) {
    this(disk.directory.area(CacheDirectory.INDEX));
  }

  MetadataStore(Descriptor directory) {
    this.directory = directory;
    SqliteLibrary.install();
    connect();
  }

  /** A null {@code file} records a negative lookup. */
  public void putName(FileId directory, BytePath name, @Nullable FileId file) {
    put(
        key(Kind.NAME, directory).bytes(name.bytes()),
        file == null ? new Encoder() : new Encoder().number(file.high()).number(file.low()));
  }

  /** Returns null on a miss, and empty for a negative lookup. */
  @SuppressWarnings("NullableOptional")
  public @Nullable Optional<FileId> name(FileId directory, BytePath name) {
    return get(
        key(Kind.NAME, directory).bytes(name.bytes()),
        in ->
            in.hasMore()
                ? Optional.of(new FileId(in.number(), in.number()))
                : Optional.<FileId>empty());
  }

  public void putStat(FileId file, Stat stat) {
    Encoder out = new Encoder();
    LongStream.of(
            stat.device(),
            stat.inode(),
            stat.mode(),
            stat.links(),
            stat.uid(),
            stat.gid(),
            stat.specialDevice(),
            stat.size(),
            stat.sectors(),
            stat.blockSize())
        .forEach(out::number);
    put(key(Kind.STAT, file), out.time(stat.atime()).time(stat.mtime()).time(stat.ctime()));
  }

  public @Nullable Stat stat(FileId file) {
    return get(
        key(Kind.STAT, file),
        in ->
            new Stat(
                (int) in.number(),
                in.number(),
                (int) in.number(),
                (int) in.number(),
                (int) in.number(),
                (int) in.number(),
                (int) in.number(),
                in.nonNegative(),
                in.nonNegative(),
                (int) in.number(),
                in.time(),
                in.time(),
                in.time()));
  }

  /** Stores a value that is valid while the file's ctime is unchanged. */
  public void putProperty(OriginStat file, String name, byte[] value) {
    put(propertyKey(file, name), new Encoder().bytes(value));
  }

  public byte @Nullable [] property(OriginStat file, String name) {
    return get(propertyKey(file, name), Decoder::bytes);
  }

  /**
   * Stores the entry at an offset in one generation of a directory's listing. Null marks the end,
   * and makes that generation the latest.
   */
  public void putEntry(
      FileId directory, long generation, long offset, DirectoryReader.@Nullable Dirent dirent) {
    put(
        key(Kind.ITEM, directory).number(generation).number(offset),
        dirent == null
            ? new Encoder()
            : new Encoder()
                .bytes(dirent.name().bytes())
                .number(dirent.inode())
                .number(dirent.type())
                .number(dirent.next()));
    if (dirent == null) {
      put(key(Kind.LISTING, directory), new Encoder().number(generation));
    }
  }

  /** Returns null on a miss, and empty at the end of the listing. */
  @SuppressWarnings("NullableOptional")
  public @Nullable Optional<DirectoryReader.Dirent> entry(
      FileId directory, long generation, long offset) {
    return get(
        key(Kind.ITEM, directory).number(generation).number(offset),
        in ->
            in.hasMore()
                ? Optional.of(
                    new DirectoryReader.Dirent(
                        BytePath.of(in.bytes()), in.number(), (int) in.number(), in.number()))
                : Optional.<DirectoryReader.Dirent>empty());
  }

  public @Nullable Long latestGeneration(FileId directory) {
    return get(key(Kind.LISTING, directory), Decoder::number);
  }

  public synchronized void flush() {
    Connection open = database;
    if (open == null || pending.isEmpty()) {
      return;
    }
    Map<Hash, byte[]> batch = Map.copyOf(pending);
    try (PreparedStatement put =
            open.prepareStatement(
                "INSERT INTO answers (key, value) VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value WHERE value != excluded.value");
        Statement sql = open.createStatement()) {
      for (Map.Entry<Hash, byte[]> row : batch.entrySet()) {
        put.setBytes(1, new Encoder().hash(row.getKey()).toBytes());
        put.setBytes(2, row.getValue());
        put.execute();
      }
      sql.execute(
          "DELETE FROM answers WHERE rowid <= (SELECT max(rowid) FROM answers) - " + MAX_ROWS);
      open.commit();
      batch.forEach(pending::remove);
      failing = false;
    } catch (SQLException e) {
      recreate(e);
    }
  }

  public synchronized void close() {
    flush();
    disconnect();
  }

  private static Encoder key(Kind kind, FileId file) {
    return new Encoder().bytes(kind.name().getBytes(UTF_8)).number(file.high()).number(file.low());
  }

  private static Encoder propertyKey(OriginStat file, String name) {
    return key(Kind.FACT, file.id()).time(file.stat().ctime()).bytes(name.getBytes(UTF_8));
  }

  /**
   * Each value is stored with a checksum over it and its key, since a corrupt name or mode would
   * otherwise be trusted.
   */
  private void put(Encoder key, Encoder value) {
    Hash hash = Hash.of(key.toBytes());
    byte[] bytes = value.toBytes();
    pending.put(hash, new Encoder().bytes(bytes).number(checksumOf(hash, bytes)).toBytes());
    if (pending.size() > MAX_PENDING) {
      flush();
      if (pending.size() > MAX_PENDING) {
        pending.clear();
      }
    }
  }

  private <T> @Nullable T get(Encoder key, Function<Decoder, T> decode) {
    Hash hash = Hash.of(key.toBytes());
    byte[] stored = pending.get(hash);
    stored = stored != null ? stored : select(hash);
    try {
      Decoder in = new Decoder(stored == null ? new byte[0] : stored);
      byte[] bytes = in.bytes();
      return in.number() == checksumOf(hash, bytes) ? decode.apply(new Decoder(bytes)) : null;
    } catch (BufferUnderflowException absentOrCorrupt) {
      return null;
    }
  }

  private static long checksumOf(Hash key, byte[] value) {
    return Hash.of(new Encoder().hash(key).bytes(value).toBytes()).low() >>> Integer.SIZE;
  }

  private synchronized byte @Nullable [] select(Hash key) {
    if (database == null) {
      return null;
    }
    try (PreparedStatement query =
        database.prepareStatement("SELECT value FROM answers WHERE key = ?")) {
      query.setBytes(1, new Encoder().hash(key).toBytes());
      try (ResultSet found = query.executeQuery()) {
        return found.next() ? found.getBytes(1) : null;
      }
    } catch (SQLException e) {
      recreate(e);
      return null;
    }
  }

  private synchronized void connect() {
    try {
      database = open();
    } catch (SQLException e) {
      recreate(e);
    }
  }

  private Connection open() throws SQLException {
    SQLiteConfig config = new SQLiteConfig();
    config.setJournalMode(SQLiteConfig.JournalMode.TRUNCATE);
    config.setSynchronous(SQLiteConfig.SynchronousMode.OFF);
    config.setLockingMode(SQLiteConfig.LockingMode.EXCLUSIVE);
    Connection opened = config.createConnection(SqliteLibrary.urlOf(directory, DATABASE));
    try (Statement sql = opened.createStatement()) {
      sql.execute("CREATE TABLE IF NOT EXISTS answers (key BLOB UNIQUE, value BLOB)");
      opened.setAutoCommit(false);
      return opened;
    } catch (SQLException e) {
      opened.close();
      throw e;
    }
  }

  /**
   * Recreates the database, since one that has missed an update would keep returning the stale
   * value.
   */
  private void recreate(SQLException cause) {
    if (!failing) {
      LOG.log(
          System.Logger.Level.WARNING,
          "the names and attributes that were kept for offline use are lost: "
              + cause.getMessage());
    }
    failing = true;
    disconnect();
    try {
      DirectoryOps.unlinkIfPresent(directory, DATABASE);
      DirectoryOps.unlinkIfPresent(directory, BytePath.of(DATABASE.text() + "-journal"));
      database = open();
    } catch (ErrnoException | SQLException e) {
      // Only the entries in memory are available from now on.
    }
  }

  private void disconnect() {
    try {
      if (database != null) {
        database.close();
      }
    } catch (SQLException e) {
      // The next start detects any corruption that this has left.
    }
    database = null;
  }
}
