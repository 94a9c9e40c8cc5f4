package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatExceptionOfType;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;
import java.util.zip.CRC32C;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Assume;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.RandomDistribution;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.lifecycle.AfterProperty;
import net.jqwik.api.lifecycle.BeforeProperty;

/** Whatever bytes a failing disk leaves, each decoder returns either a usable value or nothing. */
class StoredStateFuzzTest {
  private static final FileId ID = new FileId(1, 2);
  private static final String FORMAT = "pcc cache 1\norigin here\n";

  private Path scratch;
  private Descriptor directory;

  /** None of these decoders has a disk error to report. */
  private final Health health = new Health(null, new Warnings(Clock.SYSTEM), Clock.SYSTEM);

  @BeforeProperty
  void makeDirectory() throws IOException {
    scratch = Files.createTempDirectory("pcc-test-");
    directory = Descriptor.open(BytePath.of(scratch.toString()), O_RDONLY | O_DIRECTORY);
  }

  @AfterProperty
  void removeDirectory() throws IOException {
    directory.close();
    try (Descriptor parent =
        Descriptor.open(BytePath.of(scratch.getParent().toString()), O_RDONLY)) {
      DirectoryOps.removeTree(parent, BytePath.of(scratch.getFileName().toString()));
    }
  }

  /**
   * Numbers, padded numbers, hashes and random bytes, which get further into a decoder than random
   * bytes alone.
   */
  @Provide
  Arbitrary<byte[]> stored() {
    Arbitrary<byte[]> piece =
        Arbitraries.oneOf(
            Arbitraries.longs().between(0, 3).map(n -> new Encoder().number(n).toBytes()),
            Arbitraries.longs().between(0, 511).map(n -> new Encoder().number(n).toBytes()),
            Arbitraries.longs().map(n -> new Encoder().number(n).toBytes()),
            Arbitraries.of(-1L, -2L, Long.MAX_VALUE).map(n -> new Encoder().number(n).toBytes()),
            Arbitraries.just(new byte[] {(byte) 0x81, (byte) 0x80, 0}),
            Arbitraries.bytes().array(byte[].class).ofSize(16),
            Arbitraries.bytes().array(byte[].class).ofMaxSize(4));
    return piece
        .list()
        .ofMaxSize(30)
        .withSizeDistribution(RandomDistribution.uniform())
        .map(
            pieces -> {
              ByteArrayOutputStream all = new ByteArrayOutputStream();
              pieces.forEach(all::writeBytes);
              return all.toByteArray();
            });
  }

  @Property(seed = "1", tries = 10_000)
  void aRecordWithAGoodChecksumIsRefusedOrSound(@ForAll("stored") byte[] body) {
    CRC32C crc = new CRC32C();
    crc.update(body);
    byte[] record =
        ByteBuffer.allocate(body.length + 4).put(body).putInt((int) crc.getValue()).array();
    CopyRecord.decode(record, ID, Copy.Area.CLEAN, BytePath.EMPTY)
        .ifPresent(
            copy -> {
              assertThat(copy.base.size()).isNotNegative();
              assertThat(copy.diskBytes).isNotNegative();
              assertThat(copy.tenancy.coldAfter().toMillis()).isNotNegative();
              assertThat(
                      CopyRecord.decode(CopyRecord.encode(copy), ID, copy.area, copy.file)
                          .orElseThrow())
                  .usingRecursiveComparison()
                  .isEqualTo(copy);
            });
  }

  @Property(seed = "2", tries = 3000)
  void hashesAreUnknownOrOfBlocksThatAFileCanHave(@ForAll("stored") byte[] bytes) {
    Copy copy =
        new Copy(ID, Copy.Area.CLEAN, BytePath.EMPTY, Version.NONE, new CopyState.Outdated());
    copy.inlineHashes = bytes;
    BlockHashes hashes = new HashFiles(directory, health).read(copy);
    for (Decoder in = new Decoder(hashes == null ? new byte[0] : hashes.encode()); in.hasMore(); ) {
      long block = in.number();
      assertThat(block).isBetween(0L, Long.MAX_VALUE / Blocks.SIZE);
      assertThat(hashes.get(block)).isEqualTo(in.hash());
    }
  }

  @Property(seed = "3", tries = 1000)
  void aJournalKeepsWhatItHadAndWhatIsAdded(@ForAll("stored") byte[] bytes) throws IOException {
    Files.write(scratch.resolve(ID.toString()), bytes);
    Hash added = new Hash(0x1234_5678_9ABCL, 7);
    List<Long> before;
    try (RestoreJournal journal = new RestoreJournal(directory, ID, true, health)) {
      before = journal.blocks();
      assertThat(before).allMatch(block -> block >= 0 && block <= Long.MAX_VALUE / Blocks.SIZE);
      journal.add(5, added, PageChecksums.of(MemorySegment.ofArray(new byte[] {1})));
    }
    try (RestoreJournal journal = new RestoreJournal(directory, ID, true, health)) {
      assertThat(journal.attemptedHashes(5)).contains(added);
      assertThat(journal.blocks())
          .containsAll(before)
          .allMatch(block -> block == 5 || before.contains(block));
    }
  }

  @Property(seed = "4", tries = 200)
  void aConflictLogIsBoundedAndTakesMore(
      @ForAll @IntRange(max = 1000) int zeros, @ForAll("stored") byte[] bytes) throws IOException {
    Files.write(
        scratch.resolve("conflicts"),
        ByteBuffer.allocate(zeros + bytes.length).put(zeros, bytes).array());
    ConflictLog log = new ConflictLog(Map.of(directory, health));
    assertThat(log.latest()).hasSizeLessThanOrEqualTo(100);
    ConflictLog.Conflict added =
        new ConflictLog.Conflict(Instant.EPOCH, BytePath.of("a"), BytePath.of("b"), "cause");
    log.add(added);
    assertThat(new ConflictLog(Map.of(directory, health)).latest())
        .isEqualTo(log.latest())
        .endsWith(added);
  }

  @Property(seed = "5", tries = 1000)
  void aDamagedFormatIsRefusedInOneLineAndLeftAlone(
      @ForAll @IntRange(max = 23) int kept, @ForAll("stored") byte[] rest) throws IOException {
    byte[] format =
        ByteBuffer.allocate(kept + rest.length)
            .put(FORMAT.getBytes(UTF_8), 0, kept)
            .put(rest)
            .array();
    Assume.that(
        !new String(format, UTF_8).lines().limit(2).toList().equals(FORMAT.lines().toList()));
    Path file = Files.write(scratch.resolve("format"), format);
    assertThatExceptionOfType(ErrnoException.class)
        .isThrownBy(() -> CacheDirectory.claim(BytePath.of(scratch.toString()), "here"))
        .matches(e -> e.is(EINVAL))
        .withMessageMatching("(?s)\\P{Cc}+");
    assertThat(file).hasBinaryContent(format);
    assertThat(scratch.toFile().list()).containsExactly("format");
  }

  @Property(seed = "6", tries = 2000)
  void aDamagedMarkGivesNoTotals(
      @ForAll @IntRange(max = 60) int at, @ForAll("stored") byte[] damage) throws IOException {
    Stat database = directory.stat();
    Map<String, Usage> totals =
        Map.of("", Index.usage(1, 4096, 5, 0), "t", Index.usage(2, 9, 8, 7));
    byte[] mark = ShutdownMarker.encode(database, totals);
    assertThat(ShutdownMarker.decode(mark, database)).contains(totals);
    byte[] damaged = Arrays.copyOf(mark, at + damage.length);
    System.arraycopy(damage, 0, damaged, at, damage.length);
    assertThat(ShutdownMarker.decode(damaged, database).orElse(totals)).isEqualTo(totals);
  }

  @Property(seed = "7", tries = 150)
  void aDamagedCatalogGivesTheRightAnswerOrNoneAndTakesMore(
      @ForAll @IntRange(max = 2) int page,
      @ForAll @IntRange(max = 200) int fromEdge,
      @ForAll boolean atEnd,
      @ForAll("stored") byte[] damage)
      throws IOException {
    Path database = scratch.resolve("catalog.db");
    Files.deleteIfExists(database);
    Stat stat = directory.stat();
    MetadataStore metadataStore = new MetadataStore(directory);
    metadataStore.putName(ID, BytePath.of("a"), ID);
    metadataStore.putName(ID, BytePath.of("b"), null);
    metadataStore.putStat(ID, stat);
    metadataStore.close();
    try (FileChannel file = FileChannel.open(database, StandardOpenOption.WRITE)) {
      file.write(ByteBuffer.wrap(damage), 4096L * page + (atEnd ? 4095 - fromEdge : fromEdge));
    }

    metadataStore = new MetadataStore(directory);
    assertThat((Object) metadataStore.name(ID, BytePath.of("a"))).isIn(null, Optional.of(ID));
    assertThat((Object) metadataStore.name(ID, BytePath.of("b"))).isIn(null, Optional.empty());
    assertThat(metadataStore.stat(ID)).isIn(damage.length == 0 ? stat : null, stat);
    metadataStore.putName(ID, BytePath.of("c"), ID);
    metadataStore.flush();
    assertThat(metadataStore.name(ID, BytePath.of("c"))).contains(ID);
    metadataStore.close();
  }

  @Property(seed = "8", tries = 500)
  void checksumsThatAreNoiseVouchForNothing(
      @ForAll("stored") byte[] bytes, @ForAll @IntRange(min = 1, max = 20_000) int length)
      throws IOException {
    Files.write(scratch.resolve("checksums"), bytes);
    MemorySegment data = Blocks.buffer(length).fill((byte) 7);

    try (Descriptor checksums = DirectoryOps.open(directory, BytePath.of("checksums"), O_RDONLY)) {
      assertThat(Checksums.match(checksums, 0, data, false)).isFalse();
      boolean noneKnown =
          IntStream.range(0, Math.min(bytes.length, 4 * Math.ceilDiv(length, Blocks.PAGE)))
              .allMatch(at -> bytes[at] == 0);
      assertThat(Checksums.match(checksums, 0, data, true)).isEqualTo(noneKnown);
    }
  }

  @Property(seed = "7", tries = 5000)
  void aMapOfRangesIsRefusedOrLiesInItsFile(
      @ForAll("stored") byte[] bytes, @ForAll @IntRange(max = 2000) int size) {
    Ranges ranges = Ranges.decode(bytes, size);
    if (ranges != null) {
      assertThat(ranges.end()).isBetween(ranges.bytes(), (long) size);
    }
  }

  @Example
  void theRecordOfAPartialCopyHasNoChecksumThatAnEarlierReleaseAccepts() {
    Copy copy =
        new Copy(
            ID,
            Copy.Area.CLEAN,
            BytePath.EMPTY,
            new Version(9, Instant.EPOCH, Instant.EPOCH),
            new CopyState.Partial(new Coverage(9, new Ranges(), 0, 0)));
    byte[] record = CopyRecord.encode(copy);
    CRC32C crc = new CRC32C();
    crc.update(record, 0, record.length - 4);

    assertThat(ByteBuffer.wrap(record).getInt(record.length - 4))
        .isNotEqualTo((int) crc.getValue());
    assertThat(CopyRecord.decode(record, ID, copy.area, copy.file).orElseThrow().isComplete())
        .isFalse();
  }
}
