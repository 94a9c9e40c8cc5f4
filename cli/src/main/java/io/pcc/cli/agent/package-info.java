/**
 * The agent of one local mount: it joins the FUSE session, the cache and an in-process coordinator,
 * and serves the control socket.
 */
@NullMarked
package io.pcc.cli.agent;

import org.jspecify.annotations.NullMarked;
