//! Where a cache's file is, and whether it is safe to use.

use crate::cluster::{Error, FileError, system};
use std::fs::{File, Metadata};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

const IS_A_LINK: &str = "it is a link, and links are not followed";
const IS_A_DANGLING_LINK: &str = "it is a link that leads to no directory";
const IS_ANOTHERS: &str = "it belongs to another user";

/// As many as Linux follows in one path.
const MOST_LINKS: usize = 40;

pub struct Location {
    pub path: PathBuf,
    /// Anyone could have made a folder of the default name, so it must prove to be private.
    pub is_in_default_folder: bool,
}

impl Location {
    /// Where a resized copy is built.
    pub(super) fn draft(&self) -> PathBuf {
        let mut path = self.path.clone().into_os_string();
        path.push(".new");
        path.into()
    }

    /// Creates the folder and an empty file if they are missing.
    pub(super) fn open_or_create(&self) -> Result<File, Error> {
        if !self.check_folder()? {
            system::create_directory(self.folder()).map_err(Error::system("create", self.folder()))?;
            self.check_folder()?;
        }
        self.check_path()?;
        let file = system::open_options().create(true).open(&self.path);
        self.checked(file.map_err(Error::system("open", &self.path))?)
    }

    pub(super) fn open_existing(&self) -> Result<Option<File>, Error> {
        if !self.check_folder()? || !self.check_path()? {
            return Ok(None);
        }
        match system::open_options().open(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            opened => self.checked(opened.map_err(Error::system("open", &self.path))?).map(Some),
        }
    }

    /// Whether the path still names `file`. If the system cannot say, it is taken to.
    pub(super) fn names(&self, file: &File) -> bool {
        match (system::identity_at(&self.path), system::facts_of(file)) {
            (Ok(named), Ok(facts)) => named == facts.identity,
            (Err(error), _) => error.kind() != ErrorKind::NotFound,
            (_, Err(_)) => true,
        }
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// Returns whether it exists.
    fn check_folder(&self) -> Result<bool, Error> {
        let Some(metadata) = metadata_at(self.folder())? else { return Ok(false) };
        let reason = match &metadata {
            found if found.is_symlink() && self.is_in_default_folder => IS_A_LINK,
            found if found.is_symlink() => return check_linked_folder(self.folder()).map(|()| true),
            found if !found.is_dir() => "it is not a directory",
            found if self.is_in_default_folder && system::is_anothers(found) => IS_ANOTHERS,
            found if self.is_in_default_folder && system::is_writable_by_others(found) => {
                "other users can write to it"
            }
            _ => return Ok(true),
        };
        Err(FileError::Refused(self.folder().into(), reason).into())
    }

    /// Returns whether it exists. This gives the clear error, and `checked` closes the race.
    fn check_path(&self) -> Result<bool, Error> {
        let Some(metadata) = metadata_at(&self.path)? else { return Ok(false) };
        self.check_metadata(&metadata).map(|()| true)
    }

    fn checked(&self, file: File) -> Result<File, Error> {
        self.check_metadata(&file.metadata().map_err(Error::system("inspect", &self.path))?)?;
        if system::facts_of(&file).map_err(Error::system("inspect", &self.path))?.links > 1 {
            return Err(FileError::Refused(
                self.path.clone(),
                "it is a hard link, with another name elsewhere",
            )
            .into());
        }
        Ok(file)
    }

    fn check_metadata(&self, metadata: &Metadata) -> Result<(), Error> {
        let reason = match metadata {
            found if found.is_symlink() => IS_A_LINK,
            found if !found.is_file() => "it is not a regular file",
            found if system::is_anothers(found) => IS_ANOTHERS,
            _ => return Ok(()),
        };
        Err(FileError::Refused(self.path.clone(), reason).into())
    }
}

/// Another user could point a link of theirs anywhere, so each link, and the folder at the end, must be this
/// user's. The system's own will do too, such as `/tmp` on macOS.
fn check_linked_folder(link: &Path) -> Result<(), Error> {
    let mut path = link.to_owned();
    for _ in 0..=MOST_LINKS {
        match metadata_at(&path)? {
            Some(found) if system::is_anothers(&found) && !system::is_roots(&found) => {
                return Err(FileError::Refused(path, IS_ANOTHERS).into());
            }
            Some(found) if found.is_dir() => return Ok(()),
            Some(found) if found.is_symlink() => {
                let target = path.read_link().map_err(Error::system("follow", &path))?;
                // By components, since a slash at the end would hide that the target is a link too.
                path = path.with_file_name(target).components().collect();
            }
            _ => break,
        }
    }
    Err(FileError::Refused(link.into(), IS_A_DANGLING_LINK).into())
}

fn metadata_at(path: &Path) -> Result<Option<Metadata>, Error> {
    match path.symlink_metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        found => found.map(Some).map_err(Error::system("inspect", path)),
    }
}
