package io.pcc.coordinator.service;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.InvalidProtocolBufferException;
import io.pcc.proto.lease.StoredNode;
import io.pcc.protocol.Limits;
import io.pcc.protocol.NodeRecord;
import io.pcc.transport.FieldCodec;
import io.pcc.transport.MalformedException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import java.util.zip.CRC32C;

/** Stores one file per node: a {@code StoredNode} message, then its CRC32C. */
public final class StateDirectory implements NodeRecordStore, AutoCloseable {
  private static final String SUFFIX = ".node";

  private final Path directory;
  private final FileChannel lock;

  /** Creates the directory if it is missing, and locks it against other coordinators. */
  public StateDirectory(Path directory) throws IOException {
    this.directory = directory;
    if (!Files.isDirectory(directory)) {
      Files.createDirectories(
          directory,
          PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
      sync(requireNonNull(directory.toAbsolutePath().getParent()));
    }
    lock =
        FileChannel.open(
            directory.resolve("lock"), StandardOpenOption.CREATE, StandardOpenOption.WRITE);
    if (lock.tryLock() == null) {
      lock.close();
      throw new IOException("another coordinator is using it");
    }
  }

  /** An unreadable record is an error, since continuing without it could cause stale reads. */
  @Override
  public List<NodeRecord> load() throws IOException {
    List<NodeRecord> records = new ArrayList<>();
    try (Stream<Path> files = Files.list(directory)) {
      for (Path file : files.filter(each -> each.toString().endsWith(SUFFIX)).sorted().toList()) {
        try {
          records.add(read(file));
        } catch (InvalidProtocolBufferException | MalformedException e) {
          throw new IOException(
              file.getFileName()
                  + " can't be read ("
                  + e.getMessage()
                  + "); without it, the dirty files of its node could be read stale",
              e);
        }
      }
    }
    return records;
  }

  @Override
  public void store(NodeRecord record) throws IOException {
    byte[] body = FieldCodec.encode(record).toByteArray();
    Path temporary = directory.resolve("draft");
    Files.write(
        temporary,
        ByteBuffer.allocate(body.length + Integer.BYTES).put(body).putInt(checksum(body)).array());
    sync(temporary);
    Files.move(
        temporary,
        directory.resolve(record.membership().cache() + SUFFIX),
        StandardCopyOption.ATOMIC_MOVE);
    sync(directory);
  }

  @Override
  public void delete(String cache) throws IOException {
    Files.deleteIfExists(directory.resolve(cache + SUFFIX));
    sync(directory);
  }

  @Override
  public void close() throws IOException {
    lock.close();
  }

  private static NodeRecord read(Path file) throws IOException {
    byte[] bytes;
    try (InputStream in = Files.newInputStream(file)) {
      bytes = in.readNBytes(Limits.MAX_BATCH_BYTES);
    }
    byte[] body = Arrays.copyOf(bytes, Math.max(0, bytes.length - Integer.BYTES));
    if (body.length == 0 || checksum(body) != ByteBuffer.wrap(bytes).getInt(body.length)) {
      throw new MalformedException("it is damaged");
    }
    return FieldCodec.decode(StoredNode.parseFrom(body));
  }

  private static int checksum(byte[] body) {
    CRC32C crc = new CRC32C();
    crc.update(body);
    return (int) crc.getValue();
  }

  private static void sync(Path path) throws IOException {
    try (FileChannel file = FileChannel.open(path)) {
      file.force(true);
    }
  }
}
