/**
 * The operator. Each replica keeps its certificates and serves the webhooks; the leader does the
 * rest. This package alone knows Quarkus.
 */
@NullMarked
package io.pcc.controller;

import org.jspecify.annotations.NullMarked;
