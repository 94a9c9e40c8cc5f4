package io.pcc.cli.agent;

import io.pcc.cache.Budgets;
import io.pcc.cache.Settings;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.Agent;
import io.pcc.mount.Failure;
import io.pcc.mount.MountSpec;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * All that an agent needs to start. The paths are as the user gave them. With no cluster, it is
 * alone.
 */
public record MountOptions(
    BytePath origin,
    BytePath mountPoint,
    BytePath cache,
    Settings settings,
    @Nullable ClusterOptions cluster,
    Monitoring monitoring) {
  /** For a child's standard input, which unlike its arguments carries any byte. */
  public void writeTo(OutputStream stream) throws IOException {
    DataOutputStream out = new DataOutputStream(stream);
    for (BytePath path : List.of(origin, mountPoint, cache)) {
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
    out.writeLong(settings.budgets().coldAfter().toMillis());
    out.writeLong(settings.budgets().warmupBytesPerSecond());
    out.writeLong(settings.budgets().restoreBytesPerSecond());
    out.writeBoolean(cluster != null);
    if (cluster != null) {
      cluster.writeTo(out);
    }
    monitoring.writeTo(out);
    out.flush();
  }

  public static MountOptions readFrom(InputStream stream) throws IOException {
    DataInputStream in = new DataInputStream(stream);
    BytePath origin = BytePath.of(in.readUTF());
    BytePath mountPoint = BytePath.of(in.readUTF());
    BytePath cache = BytePath.of(in.readUTF());
    List<Rule> rules = new ArrayList<>();
    for (int left = in.readInt(); left > 0; left--) {
      rules.add(Rule.parse(in.readUTF()));
    }
    return new MountOptions(
        origin,
        mountPoint,
        cache,
        new Settings(
            in.readLong(),
            new RuleSet(rules),
            Duration.ofMillis(in.readLong()),
            Duration.ofMillis(in.readLong()),
            Duration.ofMillis(in.readLong()),
            in.readBoolean(),
            in.readBoolean(),
            in.readLong(),
            new Budgets(Duration.ofMillis(in.readLong()), Map.of(), in.readLong(), in.readLong())),
        in.readBoolean() ? ClusterOptions.readFrom(in) : null,
        Monitoring.readFrom(in));
  }

  /** The same, for a process that has another working directory than this one. */
  MountOptions from(BytePath workingDirectory) {
    return new MountOptions(
        workingDirectory.resolve(origin),
        workingDirectory.resolve(mountPoint),
        workingDirectory.resolve(cache),
        settings,
        cluster == null ? null : cluster.from(workingDirectory),
        monitoring.from(workingDirectory));
  }

  /** Mounts in this process, which restores what is dirty when it is told to end. */
  public Agent mount(KeeperLink keeper) throws Failure {
    // A jar that is opened late may have been replaced, or be opened under a caller's identity.
    var _ = MountOptions.class.getClassLoader().resources("META-INF/MANIFEST.MF").count();
    Agent agent =
        monitoring.mount(new MountSpec(origin, mountPoint, cache, settings), cluster, keeper);
    Runtime.getRuntime().addShutdownHook(new Thread(agent::stop));
    return agent;
  }
}
