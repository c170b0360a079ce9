FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --features kafka

# Docker's default seccomp profile forbids io_uring, so the collector falls back to epoll and says so.
FROM debian:bookworm-slim
RUN useradd --system --uid 11019 bmplake && install -d -o bmplake /data
# The certificates are for uploads over HTTPS, and both are for Kafka over TLS.
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates libssl3 \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /src/target/release/bmplake /usr/local/bin/
USER bmplake
WORKDIR /data
VOLUME /data
EXPOSE 11019
ENTRYPOINT ["bmplake"]
CMD ["collect"]
