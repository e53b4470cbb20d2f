"""What the use cases work with."""

from dataclasses import dataclass, field
from typing import Self

from app.config import Config
from app.jobs.dispatch import Dispatcher
from app.store.carry_cache import CarryCache
from app.store.database import Database


@dataclass(frozen=True)
class Backend:
    config: Config
    db: Database
    dispatcher: Dispatcher
    carry_cache: CarryCache = field(default_factory=CarryCache)

    @classmethod
    def connect(cls, config: Config) -> Self:
        """Connections are made on first use, so this works while the servers are down."""
        db = Database(config.required("database_url"), config.pool_size)
        return cls(config, db, Dispatcher(db, config))

    def close(self) -> None:
        self.dispatcher.close()
        self.db.close()
