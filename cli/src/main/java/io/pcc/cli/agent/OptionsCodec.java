package io.pcc.cli.agent;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.ResourceLimits;
import io.pcc.cache.Settings;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;
import io.pcc.cache.restore.Durability;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CacheSpec;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Serializes a mount's options: for a child's standard input, which unlike its arguments can carry
 * any byte, and for the keeper. A keeper outlives an upgrade, so new options go at the end.
 */
public final class OptionsCodec {
  private OptionsCodec() {}

  public static void write(MountOptions options, OutputStream stream) throws IOException {
    CacheSpec cache = options.cache();
    Settings settings = options.settings();
    ClusterOptions cluster = options.cluster();
    RemoteOptions remote = options.remote();
    DataOutputStream out = new DataOutputStream(stream);
    for (BytePath path :
        List.of(options.origin(), options.mountPoint(), cache.paths().getFirst())) {
      out.writeUTF(path.text());
    }
    out.writeInt(settings.rules().rules().size());
    for (Rule rule : settings.rules().rules()) {
      out.writeUTF(rule.toString());
    }
    out.writeLong(settings.size());
    for (Duration duration :
        List.of(settings.restoreAfter(), settings.restoreEvery(), settings.revalidate())) {
      out.writeLong(duration.toMillis());
    }
    out.writeBoolean(settings.passthrough());
    out.writeBoolean(settings.readOnly());
    out.writeLong(settings.originBytesPerSecond());
    out.writeLong(settings.resourceLimits().coldAfter().toMillis());
    out.writeLong(settings.resourceLimits().warmupBytesPerSecond());
    out.writeLong(settings.resourceLimits().restoreBytesPerSecond());
    out.writeBoolean(cluster != null);
    if (cluster != null) {
      cluster.writeTo(out);
    }
    options.monitoring().writeTo(out);
    new Additions(
            cache.paths().subList(1, cache.paths().size()),
            cache.requireMount(),
            settings.durability(),
            settings.offline(),
            settings.resourceLimits().headroom(),
            settings.resourceLimits().scrubEvery(),
            settings.resourceLimits().scrubBytesPerSecond())
        .writeTo(out);
    writeReadSettings(settings.readSettings(), out);
    out.writeBoolean(remote != null);
    if (remote != null) {
      remote.writeTo(out);
    }
    out.write(options.sameOrigin().size());
    for (String code : options.sameOrigin()) {
      out.writeUTF(code);
    }
    out.writeBoolean(true);
    out.writeUTF(options.monitoring().logLevel().name());
    out.flush();
  }

  public static MountOptions read(InputStream stream) throws IOException {
    DataInputStream in = new DataInputStream(stream);
    BytePath origin = BytePath.of(in.readUTF());
    BytePath mountPoint = BytePath.of(in.readUTF());
    BytePath cache = BytePath.of(in.readUTF());
    List<Rule> rules = new ArrayList<>();
    for (int left = in.readInt(); left > 0; left--) {
      rules.add(Rule.parse(in.readUTF()));
    }
    long size = in.readLong();
    Duration restoreAfter = readDuration(in);
    Duration restoreEvery = readDuration(in);
    Duration revalidate = readDuration(in);
    boolean passthrough = in.readBoolean();
    boolean readOnly = in.readBoolean();
    long originBytesPerSecond = in.readLong();
    Duration coldAfter = readDuration(in);
    long warmupBytesPerSecond = in.readLong();
    long restoreBytesPerSecond = in.readLong();
    ClusterOptions cluster = in.readBoolean() ? ClusterOptions.readFrom(in) : null;
    Monitoring monitoring = Monitoring.readFrom(in);
    Additions additions = Additions.readFrom(in);
    ReadSettings readSettings = readReadSettings(in);
    RemoteOptions remote = in.read() > 0 ? RemoteOptions.readFrom(in) : null;
    List<String> sameOrigin = new ArrayList<>();
    for (int left = in.read(); left > 0; left--) {
      sameOrigin.add(in.readUTF());
    }
    return new MountOptions(
        origin,
        remote,
        mountPoint,
        new CacheSpec(
            Stream.concat(Stream.of(cache), additions.caches.stream()).toList(),
            additions.requireMount,
            Optional.empty()),
        new Settings(
            size,
            new RuleSet(rules),
            restoreAfter,
            restoreEvery,
            revalidate,
            passthrough,
            readOnly,
            additions.durability,
            additions.offline,
            originBytesPerSecond,
            new ResourceLimits(
                coldAfter,
                Map.of(),
                warmupBytesPerSecond,
                restoreBytesPerSecond,
                additions.headroom,
                additions.scrubEvery,
                additions.scrubBytesPerSecond),
            readSettings),
        cluster,
        in.read() > 0 ? monitoring.withLogLevel(LogLevel.valueOf(in.readUTF())) : monitoring,
        sameOrigin);
  }

  /** The options that a keeper lacks if an earlier release started the mount. */
  private record Additions(
      List<BytePath> caches,
      boolean requireMount,
      Durability durability,
      boolean offline,
      long headroom,
      Duration scrubEvery,
      long scrubBytesPerSecond) {
    void writeTo(DataOutputStream out) throws IOException {
      out.write(caches.size());
      for (BytePath path : caches) {
        out.writeUTF(path.text());
      }
      out.writeBoolean(requireMount);
      out.writeUTF(durability.name());
      out.writeBoolean(offline);
      out.writeLong(headroom);
      out.writeLong(scrubEvery.toMillis());
      out.writeLong(scrubBytesPerSecond);
    }

    static Additions readFrom(DataInputStream in) throws IOException {
      List<BytePath> caches = new ArrayList<>();
      int count = in.read();
      if (count < 0) {
        return new Additions(
            caches,
            false,
            Durability.NODE,
            false,
            0,
            ResourceLimits.SCRUB_EVERY,
            ResourceLimits.SCRUB_BYTES_PER_SECOND);
      }
      while (caches.size() < count) {
        caches.add(BytePath.of(in.readUTF()));
      }
      return new Additions(
          caches,
          in.readBoolean(),
          Durability.valueOf(in.readUTF()),
          in.readBoolean(),
          in.readLong(),
          readDuration(in),
          in.readLong());
    }
  }

  private static void writeReadSettings(ReadSettings readSettings, DataOutputStream out)
      throws IOException {
    out.writeBoolean(true);
    out.writeUTF(readSettings.eviction().name());
    out.writeLong(readSettings.readAheadBytes());
    out.writeUTF(readSettings.sharing().name());
  }

  /** An earlier release's encoding ends before these settings. */
  private static ReadSettings readReadSettings(DataInputStream in) throws IOException {
    return in.read() <= 0
        ? ReadSettings.DEFAULT
        : new ReadSettings(
            EvictionPolicy.valueOf(in.readUTF()), in.readLong(), Sharing.valueOf(in.readUTF()));
  }

  private static Duration readDuration(DataInputStream in) throws IOException {
    return Duration.ofMillis(in.readLong());
  }
}
