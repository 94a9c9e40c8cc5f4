package io.pcc.cache.control;

import io.pcc.cache.node.Hold;
import io.pcc.fuse.sys.BytePath;
import org.jspecify.annotations.Nullable;

/** One file of a command. The hold is on the file, or on its directory if the name is given. */
record Target(Hold hold, @Nullable BytePath name, BytePath path, long size) {}
