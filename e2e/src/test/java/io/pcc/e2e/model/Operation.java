package io.pcc.e2e.model;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import io.pcc.e2e.rig.Data;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Metadata;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.NonWritableChannelException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.zip.CRC32C;

/**
 * One random step. All its choices are made before it runs, so that both sides get the same ones.
 * The slot identifies the open file that it uses, or is -1.
 */
record Operation(String text, Action action, int slot) {
  Operation(String text, Action action) {
    this(text, action, -1);
  }

  interface Action {
    Object on(Side side) throws IOException;
  }

  private interface OnOpenFile {
    Object on(FileChannel file) throws IOException;
  }

  private static final List<String> DIRECTORIES = List.of("a", "b", "c");
  private static final List<String> NAMES =
      List.of("1.rw", "2.rw", "3.rw", "4.ro", "5.ro", "6.none");

  /** With {@code links} false, no hard links are created. */
  static Operation random(Random random, boolean links) {
    String file = path(random);
    String other = path(random);
    int slot = random.nextInt(4);
    int offset = size(random);
    byte[] data =
        random.nextInt(8) == 0
            ? new byte[size(random)]
            : Data.randomBytes(size(random), random.nextLong());
    String from = pick(random, DIRECTORIES);
    String to = pick(random, DIRECTORIES);
    boolean flag = random.nextBoolean();
    String detail =
        " "
            + file
            + " "
            + other
            + " slot="
            + slot
            + " offset="
            + offset
            + " length="
            + data.length
            + " "
            + flag;
    Operation chosen =
        switch (random.nextInt(23)) {
          case 0, 1, 2 ->
              new Operation("write", side -> Files.write(side.root.resolve(file), data) != null);
          case 3 ->
              new Operation(
                  "append",
                  side -> Files.write(side.root.resolve(file), data, CREATE, APPEND) != null);
          case 4, 5, 6, 7 ->
              new Operation(
                  "read",
                  side -> digest(ByteBuffer.wrap(Files.readAllBytes(side.root.resolve(file)))));
          case 8 ->
              new Operation(
                  "stat",
                  side ->
                      Files.readAttributes(side.root.resolve(file), "unix:size,mode").toString());
          case 9 -> new Operation("unlink", side -> Files.deleteIfExists(side.root.resolve(file)));
          case 10 -> new Operation("rename", side -> move(side, file, other));
          case 11 ->
              new Operation(
                  "link",
                  side ->
                      links
                          && Files.createLink(side.root.resolve(other), side.root.resolve(file))
                              != null);
          case 12 ->
              new Operation(
                  "chmod",
                  side ->
                      Files.setAttribute(side.root.resolve(file), "unix:mode", flag ? 0600 : 0444)
                          != null);
          case 13 -> new Operation("move " + from + " " + to, side -> flag && move(side, from, to));
          case 14 ->
              new Operation(
                  "mkdir " + from,
                  side -> Files.createDirectories(side.root.resolve(from)) != null);
          case 15 -> new Operation("open", side -> open(side, slot, file, flag));
          case 16 -> new Operation("close", side -> side.close(slot));
          case 17 -> onOpen("pread", slot, open -> read(open, offset, data.length));
          case 18 -> onOpen("pwrite", slot, open -> open.write(ByteBuffer.wrap(data), offset));
          case 19 -> onOpen("ftruncate", slot, open -> open.truncate(offset).size());
          case 20 -> onOpen("mmap", slot, open -> writeMapped(open, offset, data));
          case 21 -> new Operation("forget", Side::forgetUnusedInodes);
          default -> new Operation("truncate", side -> truncate(side.root.resolve(file), offset));
        };
    return new Operation(chosen.text + detail, chosen.action, chosen.slot);
  }

  /**
   * mmap fails on a file that another node owns, and a deleted file is no longer the same file on
   * two nodes.
   */
  boolean isGuaranteedAcrossNodes(Side model) throws IOException {
    return slot < 0 || (!text.startsWith("mmap") && !model.isDeleted(slot));
  }

  private static Operation onOpen(String text, int slot, OnOpenFile action) {
    return new Operation(
        text,
        side -> {
          try {
            return side.open.containsKey(slot) ? action.on(side.open.get(slot)) : "closed";
          } catch (NonWritableChannelException e) {
            return "read-only";
          }
        },
        slot);
  }

  private static Object open(Side side, int slot, String file, boolean write) throws IOException {
    side.close(slot);
    side.open.put(
        slot,
        FileChannel.open(
            side.root.resolve(file), write ? Set.of(CREATE, READ, WRITE) : Set.of(READ)));
    side.opened(slot, file);
    return true;
  }

  private static boolean move(Side side, String from, String to) throws IOException {
    return Files.move(
            side.root.resolve(from), side.root.resolve(to), StandardCopyOption.ATOMIC_MOVE)
        != null;
  }

  private static Object truncate(Path path, long size) throws IOException {
    try (Descriptor file = Descriptor.open(BytePath.of(path.toString()), O_PATH)) {
      Metadata.truncate(file, size);
      return true;
    }
  }

  private static Object read(FileChannel file, long offset, int length) throws IOException {
    ByteBuffer buffer = ByteBuffer.allocate(length);
    long size = file.size(); // first, since this makes a reader see another node's changes
    file.read(buffer, offset);
    return digest(buffer.flip()) + " of " + size;
  }

  private static Object writeMapped(FileChannel file, long offset, byte[] data) throws IOException {
    try (Arena arena = Arena.ofConfined()) {
      file.map(FileChannel.MapMode.READ_WRITE, offset, data.length, arena)
          .copyFrom(MemorySegment.ofArray(data));
      return true;
    }
  }

  private static String digest(ByteBuffer bytes) {
    int length = bytes.remaining();
    CRC32C sum = new CRC32C();
    sum.update(bytes);
    return length + " bytes, sum " + sum.getValue();
  }

  /** Mostly small, but often across the cache's blocks of 1 MiB. */
  private static int size(Random random) {
    return switch (random.nextInt(8)) {
      case 0 -> random.nextInt(3) * Data.MIB;
      case 1, 2 -> random.nextInt(5 * Data.MIB / 2);
      default -> random.nextInt(20_000);
    };
  }

  private static String path(Random random) {
    return pick(random, DIRECTORIES) + "/" + pick(random, NAMES);
  }

  private static String pick(Random random, List<String> choices) {
    return choices.get(random.nextInt(choices.size()));
  }
}
