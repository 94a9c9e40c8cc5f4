package io.pcc.mount;

import io.pcc.cache.Settings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.objects.ObjectOrigin;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What to mount where. The paths are as the user gave them.
 *
 * @param origin a directory, or the URL of {@code objects}
 * @param objects the bucket or web server, if the origin is one; the settings must be read-only
 * @param sameOrigin the codes by which the administrator has confirmed the origin
 */
public record MountSpec(
    BytePath origin,
    @Nullable ObjectOrigin objects,
    BytePath mountPoint,
    CacheSpec cache,
    Settings settings,
    List<String> sameOrigin) {
  public MountSpec(BytePath origin, BytePath mountPoint, CacheSpec cache, Settings settings) {
    this(origin, null, mountPoint, cache, settings, List.of());
  }

  public MountSpec(ObjectOrigin origin, BytePath mountPoint, CacheSpec cache, Settings settings) {
    this(BytePath.of(origin.url()), origin, mountPoint, cache, settings, List.of());
  }

  public MountSpec withSameOrigin(List<String> codes) {
    return new MountSpec(origin, objects, mountPoint, cache, settings, codes);
  }
}
