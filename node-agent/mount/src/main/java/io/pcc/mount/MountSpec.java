package io.pcc.mount;

import io.pcc.cache.Settings;
import io.pcc.fuse.sys.BytePath;

/** What to mount where. The paths are as the user gave them. */
public record MountSpec(BytePath origin, BytePath mountPoint, BytePath cache, Settings settings) {}
